//! Runs one test on each driver. The rig and the simulator follow the driver of the test's thread.

use std::cell::Cell;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    At,
    Mbim,
    Qmi,
}

thread_local! {
    static DRIVER: Cell<Driver> = const { Cell::new(Driver::At) };
    static HAS_AT_PORT_BESIDE: Cell<bool> = const { Cell::new(false) };
}

/// Makes the tests `name::at`, `name::mbim` and `name::qmi` of each plain function.
macro_rules! on_every_driver {
    ($($test:ident),* $(,)?) => {
        $crate::support::drivers::on_drivers!([at: At, mbim: Mbim, qmi: Qmi], false, $($test)*);
    };
}

/// The same, with an AT port beside the MBIM or QMI port.
macro_rules! on_every_driver_with_an_at_port {
    ($($test:ident),* $(,)?) => {
        $crate::support::drivers::on_drivers!([at: At, mbim: Mbim, qmi: Qmi], true, $($test)*);
    };
}

/// For what only a control port does, with no AT port beside it.
macro_rules! on_mbim_and_qmi {
    ($($test:ident),* $(,)?) => {
        $crate::support::drivers::on_drivers!([mbim: Mbim, qmi: Qmi], false, $($test)*);
    };
}

macro_rules! on_drivers {
    (@one [$($name:ident: $driver:ident),*], $beside:literal, $test:ident) => {
        mod $test {
            use $crate::support::drivers::{Driver, choose};
            $(
                #[test]
                fn $name() {
                    choose(Driver::$driver, $beside);
                    super::$test();
                }
            )*
        }
    };
    ($drivers:tt, $beside:literal, $($test:ident)*) => {
        $($crate::support::drivers::on_drivers!(@one $drivers, $beside, $test);)*
    };
}

pub(crate) use {on_drivers, on_every_driver, on_every_driver_with_an_at_port, on_mbim_and_qmi};

/// For the simulators that this thread starts from now on.
pub fn choose(driver: Driver, with_at_port: bool) {
    DRIVER.set(driver);
    HAS_AT_PORT_BESIDE.set(with_at_port && driver != Driver::At);
}

pub fn driver() -> Driver {
    DRIVER.get()
}

pub fn has_at_port_beside() -> bool {
    HAS_AT_PORT_BESIDE.get()
}

/// Takes one of the values for AT, MBIM and QMI, where the protocols themselves differ.
pub fn by_driver<T>(values: [T; 3]) -> T {
    values.into_iter().nth(driver() as usize).unwrap()
}

/// What the simulator calls one thing on AT, MBIM and QMI. It is displayed for the test's driver.
#[derive(Clone, Copy)]
pub struct Term(pub [&'static str; 3]);

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(by_driver(self.0))
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        by_driver(self.0).fmt(out)
    }
}

impl PartialEq<Term> for String {
    fn eq(&self, term: &Term) -> bool {
        self == by_driver(term.0)
    }
}

macro_rules! terms {
    ($($(#[$doc:meta])* $name:ident: $at:literal $mbim:literal $qmi:literal;)*) => {
        $($(#[$doc])* pub const $name: Term = Term([$at, $mbim, $qmi]);)*
    };
}

// How requests start, in the log and for `on`. A dual-stack session on QMI counts by its IPv4 half.
terms! {
    /// Sent once to a modem that has started.
    SET_UP: "AT+CMEE=1" "open" "ctl/sync";
    IDENTIFY: "AT+CGMI" "basic/device-caps?" "dms/get-manufacturer";
    /// Sent at each health check.
    READ_POWER: "AT+CFUN?" "basic/radio-state?" "dms/get-operating-mode";
    SET_POWER: "AT+CFUN=" "basic/radio-state=" "dms/set-operating-mode=";
    RADIO_ON: "AT+CFUN=1" "basic/radio-state=1" "dms/set-operating-mode=0";
    RADIO_OFF: "AT+CFUN=4" "basic/radio-state=0" "dms/set-operating-mode=1";
    RESET: "AT+CFUN=1,1" "ext/device-reset=" "dms/set-operating-mode=4";
    READ_SIM_STATE: "AT+CPIN?" "basic/subscriber-ready-status?" "uim/get-card-status";
    ENTER_PIN: "AT+CPIN=" "basic/pin=" "uim/verify-pin";
    SCAN: "AT+COPS=?" "basic/visible-providers?" "nas/network-scan";
    SELECT_AUTOMATICALLY: "AT+COPS=0" "basic/register-state=0" "nas/set-system-selection-preference=0";
    SELECT_MANUALLY: "AT+COPS=1" "basic/register-state=1" "nas/set-system-selection-preference=1";
    SET_ATTACHED: "AT+CGATT=" "basic/packet-service=" "nas/attach-detach=";
    ATTACH: "AT+CGATT=1" "basic/packet-service=0" "nas/attach-detach=1";
    CONNECT: "AT+CGACT=1" "basic/connect=1" "wds/start-network=4";
    CONNECT_ANY_FAMILY: "AT+CGACT=1" "basic/connect=1" "wds/start-network";
    DISCONNECT: "AT+CGACT=0" "basic/connect=0" "wds/stop-network=4";
    /// The request that gives the modem the APN of a connection.
    NAME_APN: "AT+CGDCONT=" "basic/connect=1" "wds/start-network=4";
    /// Sent at each health check.
    CHECK_MAIL: "AT+CPMS?" "sms/store-status?" "wms/list-messages=1,1";
    /// Sent to each storage in a sweep.
    LIST_MESSAGES: "AT+CMGL" "sms/read?0" "wms/list-messages=0";
    READ_MESSAGE: "AT+CMGR" "sms/read?1" "wms/raw-read";
    DELETE_MESSAGE: "AT+CMGD=" "sms/delete=" "wms/delete=";
    PREPARE_TO_SEND: "AT+CMGF" "sms/configuration?" "wms/set-event-report";
    SEND_MESSAGE: "AT+CMGS" "sms/send=" "wms/raw-send";
    CANCEL_USSD: "AT+CUSD=2" "ussd/ussd=2" "voice/cancel-ussd";
    LIST_CALLS: "AT+CLCC" "AT+CLCC" "voice/get-all-call-info";
    DIAL: "ATD" "ATD" "voice/dial-call";
    ANSWER: "ATA" "ATA" "voice/answer-call";
    HANG_UP: "AT+CHUP" "AT+CHUP" "voice/end-call";
    MANAGE_CALLS: "AT+CHLD" "AT+CHLD" "voice/manage-calls";
    SEND_TONE: "AT+VTS" "AT+VTS" "voice/start-continuous-dtmf";
}

// Actions for `on`, and the words that radiod has for them.
terms! {
    NOT_ALLOWED: "refuse 3" "refuse 28" "refuse 82";
    NOT_ALLOWED_IN_WORDS: "+CME ERROR: 3 (operation not allowed)" "MBIM status 28 (operation not allowed)" "QMI error 82 (access denied)";
    NOT_READY: "refuse 14" "refuse 14" "refuse 52";
    NOT_READY_IN_WORDS: "SIM busy" "not initialised" "device not ready";
    UNSENDABLE: "reply '+CMS ERROR: 330'" "refuse 100" "refuse 54";
    UNSENDABLE_IN_WORDS: "330 (SMSC address unknown)" "100 (SMSC address unknown)" "54 (refused by the network)";
}

/// `SignalDbm` on LTE at this RSSI. MBIM gives only the RSRP there, which the simulator has 20 dB lower.
pub fn shown_dbm(rssi: i32) -> i32 {
    rssi - by_driver([0, 20, 0])
}
