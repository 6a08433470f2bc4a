//! USSD: one dialogue at a time, started by a user or by the network.

use std::future::pending;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

use self::ril::{LateRefusal, UssdRefusal, UssdReport, UssdRequest, UssdStatus};
use super::readiness::Readiness;
use super::{Modem, RadioState};
use crate::base::error::{Error, ErrorKind, Result};
use crate::notify::{Events, Happenings, Listener, Publisher, Registrant, lock};
use crate::ril::{RilError, ussd as ril};

/// How long the network gets to answer, once the modem has taken the request.
const ANSWER_TIME: Duration = Duration::from_secs(60);
/// Networks drop a dialogue sooner than this, and not every modem says so.
const REPLY_TIME: Duration = Duration::from_secs(600);
/// How long the modem gets for the result of the request once the answer has come.
const RESULT_TIME: Duration = Duration::from_secs(2);
/// How long an ending that has text, and one that has none, waits for a better answer behind it.
const ENDING_TIME: Duration = Duration::from_secs(1);
const BARE_ENDING_TIME: Duration = Duration::from_secs(5);
const MAX_UNREAD_NOTICES: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UssdState {
    #[default]
    Idle,
    Active,
    AwaitingReply,
}

impl UssdState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Active => "active",
            Self::AwaitingReply => "awaiting-reply",
        }
    }
}

#[derive(Clone)]
pub struct Ussd(Arc<Inner>);

struct Inner {
    modem: Modem,
    ril: Arc<dyn ril::Ussd>,
    state: Publisher<UssdState>,
    notices: Happenings<()>,
    dialogue: Mutex<Dialogue>,
    cancelled: Notify,
    /// An ending heard during the request, and when. It may be that of an earlier dialogue.
    ending: Publisher<Option<(UssdReport, Instant)>>,
}

#[derive(Default)]
struct Dialogue {
    /// Whoever waits for the network's answer.
    asker: Option<oneshot::Sender<Result<String>>>,
    notice: Option<String>,
    /// Counts requests, so that one that has ended cannot disturb the next.
    serial: u64,
    /// Why the modem refused this request as first written: the cause if the other way fails too.
    first_refusal: Option<RilError>,
}

/// What a report means to the one who asked.
fn answer(report: UssdReport) -> Result<String> {
    match report.status {
        UssdStatus::Done | UssdStatus::AnswerWanted => Ok(report.text),
        UssdStatus::EndedByNetwork if !report.text.is_empty() => Ok(report.text),
        UssdStatus::EndedByNetwork => {
            Err(ErrorKind::Failed.because("the network ended the dialogue without an answer"))
        }
        UssdStatus::OtherClient => {
            Err(ErrorKind::Busy.because("another client of the modem has answered"))
        }
        UssdStatus::Unsupported => {
            Err(ErrorKind::Unsupported.because("the network does not support this request"))
        }
        UssdStatus::TimedOut => Err(ErrorKind::Timeout.because("the network timed out")),
    }
}

impl Ussd {
    pub(super) fn start(modem: &Modem, readiness: &Readiness, ril: Arc<dyn ril::Ussd>) -> Self {
        let notices = Happenings::new(MAX_UNREAD_NOTICES);
        let ussd = Self(Arc::new(Inner {
            modem: modem.clone(),
            ril: ril.clone(),
            state: Publisher::default(),
            notices,
            dialogue: Mutex::default(),
            cancelled: Notify::new(),
            ending: Publisher::default(),
        }));
        modem.spawn(ussd.clone().listen(readiness.clone(), ril.reports()));
        let readiness = readiness.clone();
        modem.spawn(async move {
            let mut epoch = 0;
            loop {
                epoch = readiness.set_up_anew(epoch, || ril.set_up()).await;
            }
        });
        ussd
    }

    pub fn state(&self) -> UssdState {
        self.0.state.get()
    }

    pub fn watch(&self) -> Registrant<UssdState> {
        self.0.state.register()
    }

    pub fn notices(&self) -> Listener<()> {
        self.0.notices.register()
    }

    /// The last text that came unasked.
    pub fn notice(&self) -> Result<String> {
        lock(&self.0.dialogue)
            .notice
            .clone()
            .ok_or_else(|| ErrorKind::NotFound.because("the network has sent no notice"))
    }

    /// Starts a dialogue or answers in one, and gives the network's text.
    pub async fn send(&self, text: &str) -> Result<String> {
        self.0
            .ril
            .check(text)
            .map_err(|error| ErrorKind::InvalidArgument.because(error.to_string()))?;
        let status = self.0.modem.status();
        status.require_radio()?;
        status.require_sim()?;
        if !status.service.registration.is_registered() {
            return Err(ErrorKind::Unavailable.because("there is no network service"));
        }
        let before = self.state();
        if before == UssdState::Active {
            return Err(ErrorKind::Busy.because("another USSD request is waiting for its answer"));
        }
        let (asker, answered) = oneshot::channel();
        let serial = {
            let mut dialogue = lock(&self.0.dialogue);
            (dialogue.asker, dialogue.serial) = (Some(asker), dialogue.serial + 1);
            dialogue.first_refusal = None;
            dialogue.serial
        };
        self.0.state.set(UssdState::Active);
        // A task of its own sees the request through, even if the answer comes first or the caller leaves.
        self.0.modem.spawn(
            self.clone()
                .ask(text.to_owned(), serial, before == UssdState::Idle),
        );
        tokio::select! {
            biased;
            answer = answered => answer.unwrap_or_else(|_| Err(ErrorKind::Failed.because("the dialogue was dropped"))),
            () = self.0.modem.removed() => Err(ErrorKind::Unavailable.because("the modem was removed")),
        }
    }

    async fn ask(self, text: String, serial: u64, starts_dialogue: bool) {
        let is_current =
            || self.state() == UssdState::Active && lock(&self.0.dialogue).serial == serial;
        let kind = if starts_dialogue {
            UssdRequest::Start
        } else {
            UssdRequest::Reply
        };
        let mut result = self.request(&text, kind, &is_current).await;
        let has_text = |ending: &Option<(UssdReport, _)>| {
            ending
                .as_ref()
                .is_some_and(|(report, _)| !report.text.is_empty())
        };
        if self.0.ending.read(has_text) && result.is_err() {
            // The network has spoken, whatever the modem makes of it.
            result = Ok(Box::pin(pending()));
        }
        if let Err(refusal) = &result
            && refusal.may_be_about_coding
            && starts_dialogue
            && is_current()
        {
            self.0.ending.set(None);
            lock(&self.0.dialogue).first_refusal = Some(refusal.error.clone());
            result = self
                .request(&text, UssdRequest::StartInOtherCoding, &is_current)
                .await;
        }
        let mut states = self.watch();
        let error = match result {
            Err(refusal) => refusal.error.into(),
            Ok(late_refusal) => tokio::select! {
                biased;
                _ = states.until(|_| !is_current()) => return,
                () = self.ending_stands(true) => {
                    if let Some((report, _)) = self.0.ending.get().filter(|_| is_current()) {
                        self.0.ending.set(None);
                        self.end(answer(report), UssdState::Idle);
                    }
                    return;
                }
                error = late_refusal => error.into(),
                () = sleep(ANSWER_TIME) => ErrorKind::Timeout.because(format!(
                    "the network did not answer within {} s",
                    ANSWER_TIME.as_secs()
                )),
            },
        };
        if is_current() {
            self.end(Err(error), UssdState::Idle);
            let _ = self.release().await;
        }
    }

    /// Returns once an ending has been heard, and nothing better has followed it in time.
    async fn ending_stands(&self, has_result: bool) {
        self.0.ending.wait_for(Option::is_some).await;
        if let Some((report, heard)) = self.0.ending.get()
            && (report.text.is_empty() || !has_result)
        {
            sleep_until(heard + BARE_ENDING_TIME).await;
        } else {
            sleep(ENDING_TIME).await;
        }
    }

    async fn request(
        &self,
        text: &str,
        kind: UssdRequest,
        is_current: &(dyn Fn() -> bool + Sync),
    ) -> Result<LateRefusal, UssdRefusal> {
        let answered = async {
            self.watch().until(|_| !is_current()).await;
            sleep(RESULT_TIME).await;
        };
        tokio::select! {
            biased;
            result = self.0.ril.send(text, kind) => return result,
            () = answered => {}
            () = self.ending_stands(false) => {}
            // Frees a modem that holds its result back until the network answers.
            () = self.0.cancelled.notified() => return Err(RilError::Aborted.into()),
        }
        Ok(Box::pin(pending()))
    }

    pub async fn cancel(&self) -> Result<()> {
        self.cut_short(ErrorKind::Failed.because("the dialogue was cancelled"));
        self.0.cancelled.notify_waiters();
        self.release().await
    }

    /// Some modems answer with an error when there is no dialogue to end.
    async fn release(&self) -> Result<()> {
        match self.0.ril.cancel().await {
            Err(error) if !error.is_refused() => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn cut_short(&self, cause: Error) {
        lock(&self.0.dialogue).first_refusal = None;
        self.end(Err(cause), UssdState::Idle);
    }

    fn end(&self, answer: Result<String>, state: UssdState) {
        self.0.state.set(state);
        self.set_ending(None);
        let mut dialogue = lock(&self.0.dialogue);
        let first_refusal = dialogue.first_refusal.take();
        if let Some(asker) = dialogue.asker.take() {
            let _ = asker.send(answer.map_err(|error| first_refusal.map_or(error, Error::from)));
        }
    }

    /// The text of an ending that is not the answer after all becomes a notice.
    fn set_ending(&self, ending: Option<UssdReport>) {
        let displaced = self.0.ending.get();
        self.0
            .ending
            .set(ending.map(|report| (report, Instant::now())));
        if let Some((report, _)) = displaced {
            self.give_notice(report.text);
        }
    }

    fn give_notice(&self, text: String) {
        if !text.is_empty() {
            lock(&self.0.dialogue).notice = Some(text);
            self.0.notices.emit(());
        }
    }

    fn on_report(&self, report: UssdReport) {
        let (before, is_bare) = (self.state(), report.text.is_empty());
        let state = match (before, report.status) {
            (UssdState::Active, status)
                if status == UssdStatus::EndedByNetwork
                    || (status == UssdStatus::Done && is_bare) =>
            {
                if !is_bare || self.0.ending.read(Option::is_none) {
                    self.set_ending(Some(report));
                }
                return;
            }
            // The reply to a user's query of the setting, which asks nothing.
            (UssdState::Idle, _) if is_bare => return,
            (_, UssdStatus::AnswerWanted) => UssdState::AwaitingReply,
            _ => UssdState::Idle,
        };
        let notice = (before != UssdState::Active).then(|| report.text.clone());
        self.end(answer(report), state);
        self.give_notice(notice.unwrap_or_default());
    }

    async fn listen(self, readiness: Readiness, mut reports: Events<UssdReport>) {
        let mut changes = readiness.watch();
        let (mut before, mut last_report) = (readiness.now(), Instant::now());
        loop {
            tokio::select! {
                biased;
                Some(report) = reports.next() => {
                    last_report = Instant::now();
                    self.on_report(report);
                },
                now = changes.next() => {
                    // The core stops being settled when the modem restarts.
                    let restarted = before.usable_from.is_some() && now.usable_from.is_none();
                    if now.radio != RadioState::On || restarted {
                        self.cut_short(ErrorKind::Unavailable.because("the radio went off or the modem restarted"));
                    } else if before.sim_ready && !now.sim_ready {
                        self.cut_short(ErrorKind::Unavailable.because("the SIM was taken out or has restarted"));
                    }
                    before = now;
                }
                () = sleep_until(last_report + REPLY_TIME), if self.state() == UssdState::AwaitingReply => {
                    if self.state() == UssdState::AwaitingReply {
                        let _ = self.cancel().await;
                    }
                }
            }
        }
    }
}
