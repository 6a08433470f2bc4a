use crate::tracker::data::plan::Step::{Start, Stop, Sweep};
use crate::tracker::data::plan::*;

/// A plan with a clock, and calls that do at once what they are told.
struct Rig {
    plan: Plan,
    situation: Situation,
    now: Instant,
}

fn apn(id: u32, name: &str) -> Apn {
    Apn::new(
        id,
        Dial {
            apn: name.into(),
            ..Dial::default()
        },
    )
}

impl Rig {
    fn new(links: usize, default: &[Apn]) -> Self {
        let plan = Plan {
            connections: Vec::new(),
            links: vec![LinkState::Clean; links],
            retry_step: Duration::from_secs(1),
        };
        let mut rig = Self {
            plan,
            situation: Situation::default(),
            now: Instant::now(),
        };
        rig.want(DEFAULT_TYPE, default);
        rig
    }

    fn want(&mut self, kind: &str, candidates: &[Apn]) {
        self.situation.demands.retain(|demand| demand.kind != kind);
        if !candidates.is_empty() {
            let place = if kind == DEFAULT_TYPE {
                0
            } else {
                self.situation.demands.len()
            };
            self.situation.demands.insert(
                place,
                Demand {
                    kind: kind.into(),
                    candidates: candidates.to_vec(),
                },
            );
        }
    }

    fn settle(&mut self) -> Vec<Step> {
        let mut all = Vec::new();
        loop {
            let steps = self.plan.next(&self.situation, self.now);
            if steps.is_empty() {
                return all;
            }
            for step in steps {
                if let Stop(id) = step {
                    self.plan.ended(id, None, self.now);
                }
                all.push(step);
            }
        }
    }

    fn fail(&mut self, id: u32, cause: Cause) {
        let reason = format!("{} failed", self.dialled(id));
        self.plan.ended(id, Some((cause, reason)), self.now);
    }

    fn wait(&mut self) -> u64 {
        let wait = self.plan.next_wake(self.now).unwrap() - self.now;
        self.now += wait;
        wait.as_secs()
    }

    fn dialled(&mut self, id: u32) -> String {
        self.plan
            .connection(id)
            .unwrap()
            .call
            .as_ref()
            .unwrap()
            .dial
            .apn
            .clone()
    }
}

#[test]
fn only_a_change_to_the_apn_in_use_reconnects() {
    let mut rig = Rig::new(1, &[apn(1, "a"), apn(2, "b")]);
    assert_eq!(rig.settle(), [Start(0)]);
    rig.want(
        DEFAULT_TYPE,
        &[apn(3, "new"), apn(1, "a"), apn(2, "changed")],
    );
    assert_eq!(rig.settle(), []);
    rig.want(DEFAULT_TYPE, &[apn(3, "new"), apn(1, "mended")]);
    assert_eq!(rig.settle(), [Stop(0), Start(0)]);
    assert_eq!(rig.dialled(0), "mended");
}

#[test]
fn refusals_walk_the_candidates_and_then_rest_until_something_changes() {
    let mut rig = Rig::new(1, &[apn(1, "a"), apn(0, "")]);
    rig.settle();
    rig.fail(0, Cause::Refused);
    assert_eq!(
        (rig.settle(), rig.wait(), rig.settle()),
        (vec![], 1, vec![Start(0)])
    );
    assert_eq!(rig.dialled(0), "");
    rig.fail(0, Cause::Refused);
    assert_eq!(rig.plan.connections[0].failure, "a failed");

    for obstacle in [Some(Obstacle::NoCoverage), None] {
        rig.situation.obstacle = obstacle;
        assert_eq!(rig.settle(), []);
    }
    assert_eq!(
        rig.plan.next_wake(rig.now),
        Some(rig.now + Duration::from_secs(600))
    );
    rig.want(DEFAULT_TYPE, &[apn(1, "mended"), apn(0, "")]);
    assert_eq!(rig.settle(), [Start(0)]);
}

#[test]
fn a_lease_shares_an_apn_and_keeps_the_call_when_data_goes_off() {
    let mut rig = Rig::new(1, &[apn(1, "both")]);
    rig.settle();
    rig.want("mms", &[apn(1, "both")]);
    assert_eq!(rig.settle(), []);
    rig.want(DEFAULT_TYPE, &[]);
    assert_eq!(rig.settle(), []);
    assert_eq!(rig.plan.connections[0].types, ["mms"]);
    rig.want("mms", &[]);
    assert_eq!(rig.settle(), [Stop(0)]);
    assert!(rig.plan.connections.is_empty());
}

#[test]
fn a_lease_borrows_the_only_link_but_not_one_of_two() {
    for (links, taking, ending) in [
        (1, vec![Stop(0), Start(1)], vec![Stop(1), Start(0)]),
        (2, vec![Start(1)], vec![Stop(1)]),
    ] {
        let mut rig = Rig::new(links, &[apn(1, "web")]);
        rig.settle();
        rig.want("mms", &[apn(2, "mms")]);
        assert_eq!(rig.settle(), taking);
        rig.want("mms", &[]);
        assert_eq!(rig.settle(), ending);
    }
}

#[test]
fn a_refused_lease_hands_the_link_back() {
    let mut rig = Rig::new(1, &[apn(1, "web")]);
    rig.want("mms", &[apn(2, "mms")]);
    assert_eq!(rig.settle(), [Start(1)]);
    rig.fail(1, Cause::Refused);
    assert_eq!(rig.settle(), [Start(0)]);
}

#[test]
fn an_external_call_goes_first_and_has_its_own_roaming_choice() {
    let mut rig = Rig::new(1, &[apn(1, "web")]);
    rig.settle();
    rig.situation.external = Some(External {
        dial: apn(0, "web").dial,
        allow_roaming: true,
    });
    assert_eq!(rig.settle(), [Stop(0), Start(1)]);
    rig.situation.roaming = true;
    assert_eq!(rig.settle(), []);
    rig.situation.external = None;
    assert_eq!(rig.settle(), [Stop(1)]);
    assert_eq!(rig.plan.connections[0].obstacle, Some(Obstacle::Roaming));
}

#[test]
fn a_leftover_waits_for_adoption_only_while_that_can_happen() {
    let leftover = |default: &[Apn], obstacle| {
        let mut rig = Rig::new(1, default);
        rig.plan.links[0] = LinkState::Leftover(rig.now + Duration::from_secs(20));
        rig.situation.obstacle = obstacle;
        rig
    };
    let web = [apn(1, "web")];
    assert_eq!(leftover(&web, None).settle(), [Start(0)]);
    assert_eq!(leftover(&[], None).settle(), [Sweep(0)]);
    assert_eq!(
        leftover(&web, Some(Obstacle::RadioOff)).settle(),
        [Sweep(0)]
    );
    let mut rig = leftover(&web, Some(Obstacle::ModemNotReady));
    assert_eq!(
        (rig.settle(), rig.wait(), rig.settle()),
        (vec![], 20, vec![Sweep(0)])
    );
}
