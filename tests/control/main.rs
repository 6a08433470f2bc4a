//! radiod on the scripted MBIM and QMI modems of `tests/peers`, which share nothing with it.

#[macro_use]
mod lab;

mod damage;
#[path = "../discovery/fast_clock.rs"]
mod fast_clock;
mod ignored_apn;
mod life;
#[allow(dead_code)]
#[path = "../discovery/logind.rs"]
mod logind;
mod mbim_quirks;
mod proxies;
mod qmi_quirks;
mod replies;
mod restarts;
#[path = "../support/mod.rs"]
mod support;
