//! USSD: one dialogue at a time, started by a user or by the network.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, timeout};

use super::readiness::{Readiness, is_refused};
use super::{Modem, RadioState};
use crate::error::{ErrorKind, Result};
use crate::notify::{Happenings, Listener, Publisher, Registrant, lock};
use crate::ril::ussd::{self, Dialect, Report, Status};
use crate::ril::{RilError, Unsolicited};

/// How long the network gets to answer, once the modem has taken the request.
const ANSWER_TIME: Duration = Duration::from_secs(60);
/// Networks drop a dialogue sooner than this, and not every modem says so.
const REPLY_TIME: Duration = Duration::from_secs(600);
/// How long the port stays reserved for a final code once the answer has come.
const FINAL_CODE_TIME: Duration = Duration::from_secs(2);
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
    state: Publisher<UssdState>,
    notices: Happenings<()>,
    dialogue: Mutex<Dialogue>,
    cancelled: Notify,
}

#[derive(Default)]
struct Dialogue {
    /// Whoever waits for the network's answer.
    asker: Option<oneshot::Sender<Result<String>>>,
    notice: Option<String>,
    /// Counts requests, so that one that has ended cannot disturb the next.
    turn: u64,
    /// The modem refused this dialogue packed as its profile says. It is not remembered for the
    /// next, as the refusal may have had another cause.
    other_packing: bool,
}

/// What a report means to the one who asked.
fn answer(report: Report) -> Result<String> {
    match report.status {
        Status::Done | Status::AnswerWanted => Ok(report.text),
        Status::EndedByNetwork if !report.text.is_empty() => Ok(report.text),
        Status::EndedByNetwork => {
            Err(ErrorKind::Failed.because("the network ended the dialogue without an answer"))
        }
        Status::OtherClient => {
            Err(ErrorKind::Busy.because("another client of the modem has answered"))
        }
        Status::Unsupported => {
            Err(ErrorKind::Unsupported.because("the network does not support this request"))
        }
        Status::TimedOut => Err(ErrorKind::Timeout.because("the network timed out")),
    }
}

impl Ussd {
    pub(super) fn start(modem: &Modem, readiness: &Readiness) -> Self {
        let notices = Happenings::new(MAX_UNREAD_NOTICES);
        let ussd = Self(Arc::new(Inner {
            modem: modem.clone(),
            state: Publisher::default(),
            notices,
            dialogue: Mutex::default(),
            cancelled: Notify::new(),
        }));
        modem.spawn(
            ussd.clone()
                .listen(readiness.clone(), modem.ril().unsolicited()),
        );
        let readiness = readiness.clone();
        modem.spawn(async move {
            let mut epoch = 0;
            loop {
                epoch = readiness.apply_anew(epoch, ussd::settings).await;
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

    fn dialect(&self) -> Dialect {
        let packed = self.0.modem.profile().packed_ussd != lock(&self.0.dialogue).other_packing;
        Dialect {
            charset: self.0.modem.status_of(|status| status.charset),
            packed,
        }
    }

    /// Starts a dialogue or answers in one, and gives the network's text.
    pub async fn send(&self, text: &str) -> Result<String> {
        ussd::send(text, self.dialect())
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
        let turn = {
            let mut dialogue = lock(&self.0.dialogue);
            (dialogue.asker, dialogue.turn) = (Some(asker), dialogue.turn + 1);
            dialogue.other_packing &= before != UssdState::Idle;
            dialogue.turn
        };
        self.0.state.set(UssdState::Active);
        // A task of its own sees the request through, even if the answer comes first or the caller leaves.
        self.0.modem.spawn(
            self.clone()
                .ask(text.to_owned(), turn, before == UssdState::Idle),
        );
        tokio::select! {
            biased;
            answer = answered => answer.unwrap_or_else(|_| Err(ErrorKind::Failed.because("the dialogue was dropped"))),
            () = self.0.modem.removed() => Err(ErrorKind::Unavailable.because("the modem was removed")),
        }
    }

    async fn ask(self, text: String, turn: u64, starts_dialogue: bool) {
        let is_current =
            || self.state() == UssdState::Active && lock(&self.0.dialogue).turn == turn;
        let mut result = self.request(&text, &is_current).await;
        if starts_dialogue && result.as_ref().is_err_and(is_refused) && is_current() {
            lock(&self.0.dialogue).other_packing = true;
            result = self.request(&text, &is_current).await.or(result);
            lock(&self.0.dialogue).other_packing &= result.is_ok();
        }
        let error = match result {
            Err(error) => error.into(),
            Ok(()) => match timeout(ANSWER_TIME, self.watch().until(|_| !is_current())).await {
                Ok(_) => return,
                Err(_) => ErrorKind::Timeout.because(format!(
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

    async fn request(
        &self,
        text: &str,
        is_current: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), RilError> {
        let answered = async {
            self.watch().until(|_| !is_current()).await;
            tokio::time::sleep(FINAL_CODE_TIME).await;
        };
        let request =
            ussd::send(text, self.dialect()).map_err(|_| RilError::Malformed("character set"))?;
        tokio::select! {
            biased;
            result = self.0.modem.ril().call(request) => result,
            () = answered => Ok(()),
            // Frees the port of a modem that holds its final code back until the network answers.
            () = self.0.cancelled.notified() => Err(RilError::Aborted),
        }
    }

    pub async fn cancel(&self) -> Result<()> {
        self.end(
            Err(ErrorKind::Failed.because("the dialogue was cancelled")),
            UssdState::Idle,
        );
        self.0.cancelled.notify_waiters();
        self.release().await
    }

    /// Some modems answer with an error when there is no dialogue to end.
    async fn release(&self) -> Result<()> {
        match self.0.modem.ril().call(ussd::cancel()).await {
            Err(error) if !is_refused(&error) => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn end(&self, answer: Result<String>, state: UssdState) {
        self.0.state.set(state);
        if let Some(asker) = lock(&self.0.dialogue).asker.take() {
            let _ = asker.send(answer);
        }
    }

    fn on_report(&self, report: Report) {
        let is_notice = self.state() != UssdState::Active && !report.text.is_empty();
        if is_notice {
            lock(&self.0.dialogue).notice = Some(report.text.clone());
        }
        let state = if report.status == Status::AnswerWanted {
            UssdState::AwaitingReply
        } else {
            UssdState::Idle
        };
        self.end(answer(report), state);
        if is_notice {
            self.0.notices.emit(());
        }
    }

    async fn listen(self, readiness: Readiness, mut reports: Listener<Unsolicited>) {
        let mut changes = readiness.watch();
        let (mut before, mut last_report) = (readiness.now(), Instant::now());
        loop {
            tokio::select! {
                biased;
                line = reports.next() => if let Some(report) = line.ok().and_then(|line| Report::parse(&line, self.dialect())) {
                    last_report = Instant::now();
                    self.on_report(report);
                },
                now = changes.next() => {
                    // The core stops being settled when the modem restarts.
                    let restarted = before.usable_from.is_some() && now.usable_from.is_none();
                    if now.radio != RadioState::On || restarted {
                        self.end(Err(ErrorKind::Unavailable.because("the radio went off or the modem restarted")), UssdState::Idle);
                    }
                    before = now;
                }
                () = tokio::time::sleep_until(last_report + REPLY_TIME), if self.state() == UssdState::AwaitingReply => {
                    if self.state() == UssdState::AwaitingReply {
                        let _ = self.cancel().await;
                    }
                }
            }
        }
    }
}
