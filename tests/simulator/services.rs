//! Data, messages, USSD and calls.

use crate::rig::Sim;

const GATE_OPEN: &str = "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E";

#[test]
fn contexts_need_the_right_apn_and_credentials() {
    let (sim, host) = Sim::with_host(&[
        "--do",
        "apn accept lark",
        "--do",
        "apn auth lark ann secret chap",
    ]);
    sim.play(&host, r#"
        AT+CGEREP=2;+CGACT=1,1 => +CME ERROR: 127
        AT+CGDCONT=1,"IPV4V6","lark";+CGAUTH=1,1,"ann","secret";+CGACT=1,1 => +CME ERROR: 149
        AT+CEER => +CEER: PDP authentication failure | OK
        ! address lark ip=192.0.2.77/24 gw=192.0.2.1 mtu=1400
        AT+CGAUTH=1,2,"ann","secret";+CGACT=1,1 => OK | +CGEV: ME PDN ACT 1
        AT+CGPADDR=1 => +CGPADDR: 1,"192.0.2.77","32.1.13.184.0.7.0.0.0.0.0.0.0.0.0.42" | OK
        ! layout no-address
        AT+CGCONTRDP=1 => +CGCONTRDP: 1,,"lark","","","198.51.100.53","",,,,,1400
        => +CGCONTRDP: 1,,"lark","","","2001:0DB8:0000:0000:0000:0000:0000:0035","",,,,,1400 | OK
        ! drop
        => +CGEV: NW PDN DEACT 1
        ! layout standard
        AT+CGDCONT=1,"IP","lark";+CGACT=1,1 => OK | +CGEV: ME PDN ACT 1
        AT+CGCONTRDP => +CGCONTRDP: 1,5,"lark.mnc001.mcc001.gprs","192.0.2.77.255.255.255.0","192.0.2.1","198.51.100.53","","","",0,,1400 | OK
        ! coverage searching
        ! coverage home
        AT+CGACT? => +CGACT: 1,0 | OK
    "#);
}

#[test]
fn a_dialled_call_is_relayed_until_the_far_end_leaves() {
    let (sim, host) = Sim::with_host(&["--do", "ppp head -n 1"]);
    host.exchange("ATD*99***1#", "CONNECT 150000000");
    host.write("AT is only data here\n");
    host.expect("AT is only data here | NO CARRIER");
    sim.play(
        &host,
        "! ppp cat \n ATD*99# => CONNECT 150000000 \n ! drop \n => NO CARRIER \n AT => OK",
    );
}

#[test]
fn the_network_holds_messages_until_there_is_room() {
    let (sim, host) = Sim::with_host(&["--do", "storage SM 1", "--do", "storage receive SM"]);
    sim.play(
        &host,
        &format!(
            r#"
        AT+CNMI=2,1;+CFUN=4 => OK
        ! sms-pdu {GATE_OPEN}
        ! sms +12025550147 gate open
        AT+CFUN=1 => OK | +CMTI: "SM",0
        AT+CMGR=0 => OK
        AT+CPMS="SM";+CMGL=4 => +CPMS: 1,1,0,50,0,50 | +CMGL: 0,0,,27 | {GATE_OPEN} | OK
        AT+CMGD=0 => OK | +CMTI: "SM",0
        AT+CMGR=0 => +CMGR: 0,,27
    "#
        ),
    );
    let (encoded, timestamp) = (host.line(), 24..38);
    assert_eq!(encoded[..timestamp.start], GATE_OPEN[..timestamp.start]);
    assert_eq!(encoded[timestamp.end..], GATE_OPEN[timestamp.end..]);
}

#[test]
fn long_texts_are_split_between_characters() {
    let (sim, host) = Sim::with_host(&[]);
    host.exchange("AT+CSMS=1;+CNMI=2,2", "+CSMS: 1,1,1 | OK");
    sim.tell(&format!("sms Lark {}😀 and on", "ж".repeat(66)));
    host.expect("+CMT: ,155");
    assert!(
        host.line()
            .ends_with(&format!("8A050003000201{}", "0436".repeat(66)))
    );
    host.exchange("AT+CNMA", "OK | +CMT: ,41");
    assert!(host.line().contains("18050003000202D83DDE00"));
}

#[test]
fn a_sent_message_gets_its_delivery_report() {
    let (sim, host) = Sim::with_host(&[]);
    let pdu = "0021000B912120550541F7000009E730BD0C7AC3CB6E";
    host.exchange("AT+CNMI=2,1,0,1;+CMGS=20", ">");
    host.write(format!("{pdu}\x1a"));
    host.expect("+CMS ERROR: 304");
    host.exchange("AT+CMGS=21", ">");
    host.write(format!("{pdu}\x1a"));
    host.expect("+CMGS: 1 | OK | +CDS: 25");
    assert!(host.line().starts_with("0006010B912120550541F7"));
    assert_eq!(sim.tell("state")["sms"]["sent"][0], pdu);
}

#[test]
fn ussd_follows_its_menus() {
    let (sim, host) = Sim::with_host(&[]);
    sim.play(
        &host,
        r#"
        AT+CUSD=1,"*100#",15 => OK | +CUSD: 1,"1 Balance | 2 Offers",15
        ! ussd order before
        AT+CUSD=1,"1",15 => +CUSD: 0,"Credit 7.20",15 | OK
        AT+CUSD=1,"1",15 => +CUSD: 4 | OK
        ! ussd notify Да
        => +CUSD: 0,"04140430",72
    "#,
    );
}

#[test]
fn calls_wait_swap_and_end() {
    let (sim, host) = Sim::with_host(&[]);
    sim.play(&host, r#"
        AT+CCWA=1;D5550100; => OK
        ! answer
        ! ring +12025550147
        => +CCWA: "+12025550147",145,1
        AT+CHLD=2;+VTS=#;+CLCC => +CLCC: 1,0,1,0,0,"5550100",129 | +CLCC: 2,1,0,0,0,"+12025550147",145 | OK
        ! hangup 2
        => NO CARRIER
        AT+CHUP;+CLCC => OK
        ! sim remove
        => +CPIN: NOT INSERTED
        ATD5550100; => +CME ERROR: 10
        ATD112; => OK
        ! sim insert
        => +CPIN: READY
        AT+CHUP;+CLIP=1 => OK
        ! ring
        => RING | +CLIP: "",128,"",128,"",1
    "#);
    assert_eq!(sim.tell("state")["tones"], "#");
}
