//! Reads one operator's APNs from mobile-broadband-provider-info, as a stream.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::apn::{Apn, ApnEdit, DEFAULT_TYPE, FIRST_DATABASE_ID};
use crate::ril::data::Dial;

/// For the providers of one network, and for their APNs.
const ENTRY_LIMIT: usize = 64;
/// The real file has under 1 MB.
const FILE_LIMIT: u64 = 16 << 20;

/// Operators run these services, and resellers seldom do.
const SERVICES: [&str; 5] = [
    "voicemail",
    "visual-voicemail",
    "balance-check",
    "balance-top-up",
    "msisdn-query",
];

/// What is known of a SIM's provider.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Subscription {
    /// Such as 00101.
    pub operator_code: String,
    /// As the SIM gives it.
    pub provider_name: String,
    /// That of the home network, once it has been seen.
    pub network_name: String,
}

/// The APNs for a SIM: its provider's, then those of the network's owner, then resellers'.
/// A database that is missing or damaged costs only its own entries.
pub(super) async fn look_up(path: PathBuf, subscription: Subscription) -> Vec<Apn> {
    let read = move || {
        let mut search = Search {
            code: subscription.operator_code.clone(),
            ..Search::default()
        };
        match File::open(&path).and_then(|file| search.read(BufReader::new(file.take(FILE_LIMIT))))
        {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                tracing::warn!("cannot read {}: {error}", path.display())
            }
            _ => {}
        }
        search.ranked(&subscription)
    };
    // A thread would make a simulated run depend on real time.
    #[cfg(test)]
    if crate::base::test_environment::current().is_some() {
        return read();
    }
    tokio::task::spawn_blocking(read).await.unwrap_or_default()
}

#[derive(Default)]
struct Provider {
    names: Vec<String>,
    is_primary: bool,
    services: BTreeSet<&'static str>,
    apns: Vec<Apn>,
}

impl Provider {
    /// SIMs, networks and the database differ in case and spacing, and add words such as "UK" or ".de".
    fn likeness_to(&self, name: &str) -> u8 {
        let words = |name: &str| -> Vec<String> {
            let words = name.split(|letter: char| !letter.is_alphanumeric());
            words
                .filter(|word| !word.is_empty())
                .map(str::to_lowercase)
                .collect()
        };
        let wanted = words(name);
        let likeness = |own: Vec<String>| match () {
            () if wanted.is_empty() || own.is_empty() => 0,
            () if own.concat() == wanted.concat() => 2,
            () => u8::from(own.starts_with(&wanted) || wanted.starts_with(&own)),
        };
        self.names
            .iter()
            .map(|name| likeness(words(name)))
            .max()
            .unwrap_or(0)
    }

    /// Higher is likelier. The database marks few owners, so the rest are told by how much they offer.
    fn rank(&self, subscription: &Subscription) -> impl Ord + use<> {
        (
            self.likeness_to(&subscription.provider_name),
            self.is_primary,
            self.likeness_to(&subscription.network_name),
            self.services.len(),
            self.apns
                .iter()
                .filter(|apn| apn.serves(DEFAULT_TYPE))
                .count(),
        )
    }
}

/// Nearly every SIM may use the APN for phones; those for sticks and businesses need their own plans.
fn is_for_phones(apn: &Apn) -> bool {
    let name = apn.detail("name").to_lowercase();
    name.contains("phone") || name.contains("handset")
}

#[derive(Default)]
struct Search {
    code: String,
    /// Those of this network, in the order of the file.
    found: Vec<Provider>,
    provider: Provider,
    in_match: bool,
    entry: Option<ApnEdit>,
    /// The current element's text, still escaped.
    text: String,
}

impl Search {
    fn read(&mut self, source: impl BufRead) -> io::Result<()> {
        let mut reader = quick_xml::Reader::from_reader(source);
        let mut buffer = Vec::new();
        let result = loop {
            match reader.read_event_into(&mut buffer) {
                Ok(Event::Start(element)) => self.open(&element),
                Ok(Event::Empty(element)) => {
                    self.open(&element);
                    self.close(element.name().0);
                }
                Ok(Event::End(element)) => self.close(element.name().0),
                Ok(Event::Text(text)) => self.text.push_str(&text),
                Ok(Event::GeneralRef(name)) => self.text.extend(["&", &name, ";"]),
                Ok(Event::Eof) => break Ok(()),
                Ok(_) => {}
                Err(error) => break Err(io::Error::other(error.to_string())),
            }
            buffer.clear();
        };
        self.finish_provider();
        result
    }

    fn ranked(mut self, subscription: &Subscription) -> Vec<Apn> {
        // The ids are stored, so they do not depend on the ranking.
        self.found.sort_by_key(|provider| !provider.is_primary);
        let apns = self
            .found
            .iter_mut()
            .flat_map(|provider| &mut provider.apns);
        apns.zip(FIRST_DATABASE_ID..)
            .for_each(|(apn, id)| apn.id = id);
        self.found
            .sort_by_cached_key(|provider| Reverse(provider.rank(subscription)));
        let apns = self.found.into_iter().flat_map(|mut provider| {
            provider.apns.sort_by_key(|apn| !is_for_phones(apn));
            provider.apns
        });
        apns.take(ENTRY_LIMIT).collect()
    }

    fn finish_provider(&mut self) {
        let provider = std::mem::take(&mut self.provider);
        if std::mem::take(&mut self.in_match) && self.found.len() < ENTRY_LIMIT {
            self.found.push(provider);
        }
    }

    fn open(&mut self, element: &BytesStart) {
        self.text.clear();
        let attribute = |name| {
            element
                .try_get_attribute(name)
                .ok()
                .flatten()
                .map_or(String::new(), |found| plain(&found.value))
        };
        match (element.name().0, &mut self.entry) {
            ("provider", _) => {
                self.finish_provider();
                self.provider.is_primary = attribute("primary") == "true";
            }
            ("network-id", _) => self.in_match |= attribute("mcc") + &attribute("mnc") == self.code,
            ("apn", _) if self.in_match => {
                let (mcc, mnc) = self.code.split_at_checked(3).unwrap_or_default();
                let name = self.provider.names.first().cloned().unwrap_or_default();
                let texts = [
                    ("apn", attribute("value")),
                    ("name", name),
                    ("mcc", mcc.into()),
                    ("mnc", mnc.into()),
                ];
                self.entry = Some(ApnEdit {
                    types: None,
                    texts: texts.map(|(key, value)| (key.into(), value)).into(),
                });
            }
            ("usage", Some(entry)) => {
                // A usage such as mms-internet-hipri names several types.
                let usage = attribute("type").replace("internet", DEFAULT_TYPE);
                entry.types = Some(usage.split('-').map(str::to_owned).collect());
            }
            ("authentication", Some(entry)) => {
                entry.texts.push(("auth".into(), attribute("method")))
            }
            _ => {}
        }
    }

    fn close(&mut self, element: &str) {
        let text = plain(&self.text);
        let Some(entry) = &mut self.entry else {
            match element {
                "name" if self.provider.names.len() < ENTRY_LIMIT => self.provider.names.push(text),
                "provider" => self.finish_provider(),
                _ => self
                    .provider
                    .services
                    .extend(SERVICES.into_iter().find(|&known| known == element)),
            }
            return;
        };
        let mut set = |key: &str, value: &str| entry.texts.push((key.into(), value.into()));
        match element {
            "name" | "password" | "mmsc" => set(element, &text),
            "username" => set("user", &text),
            "mmsproxy" => {
                let (host, port) = text
                    .rsplit_once(':')
                    .filter(|(_, port)| port.parse::<u16>().is_ok())
                    .unwrap_or((&text, ""));
                set("mms-proxy", host);
                set("mms-port", port);
            }
            "apn" => self.finish_entry(),
            _ => {}
        }
    }

    fn finish_entry(&mut self) {
        // The database gets the same checks as a user.
        let Some(Ok(apn)) = self
            .entry
            .take()
            .map(|entry| Apn::new(0, Dial::default()).edited(entry))
        else {
            return;
        };
        if self.provider.apns.len() < ENTRY_LIMIT {
            self.provider.apns.push(apn);
        }
    }
}

fn plain(escaped: &str) -> String {
    unescape(escaped)
        .as_deref()
        .unwrap_or(escaped)
        .trim()
        .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATABASE: &str = r#"<serviceproviders format="2.0"><country code="zz"><name>Nowhere</name>
        <provider><name>Reseller</name><gsm><network-id mcc="001" mnc="01"/><apn value="resold "/><apn value='a"b'/></gsm></provider>
        <provider><name>Other</name><gsm><network-id mcc="001" mnc="010"/><apn value="other"/></gsm></provider>
        <provider primary="true"><name>Lark</name><gsm><network-id mcc="001" mnc="09"/><network-id mcc="001" mnc="01"/>
          <apn value="web"><usage type="mms-internet-hipri"/><name>Web &amp; more</name>
            <username>u</username><password>p&lt;</password><authentication method="pap"/></apn>
          <apn value="mms"><usage type="mms"/><mmsproxy>192.0.2.80:8080</mmsproxy></apn>
        </gsm><cdma><username>unrelated</username></cdma></provider></country></serviceproviders>"#;

    fn search(text: &str) -> (Vec<Apn>, io::Result<()>) {
        let mut search = Search {
            code: "00101".into(),
            ..Search::default()
        };
        let result = search.read(text.as_bytes());
        (search.ranked(&Subscription::default()), result)
    }

    #[test]
    fn finds_the_operators_entries_with_the_owner_first() {
        let (found, result) = search(DATABASE);
        result.unwrap();
        let text = |index: usize, key| {
            found[index]
                .texts()
                .find(|(found, _)| *found == key)
                .unwrap()
                .1
        };
        let ids: Vec<_> = found.iter().map(|apn| (apn.id, &*apn.dial.apn)).collect();
        assert_eq!(ids, [(9001, "web"), (9002, "mms"), (9003, "resold")]);
        assert_eq!(found[0].types, ["mms", "default", "hipri"]);
        assert_eq!(
            (text(0, "name"), text(0, "auth"), &*found[0].dial.password),
            ("Web & more", "pap", "p<")
        );
        assert_eq!(
            (text(1, "mms-proxy"), text(1, "mms-port"), text(1, "name")),
            ("192.0.2.80", "8080", "Lark")
        );
    }

    #[test]
    fn a_file_cut_off_anywhere_gives_only_whole_entries() {
        let whole = search(DATABASE).0;
        for end in 0..DATABASE.len() {
            assert!(
                search(&DATABASE[..end])
                    .0
                    .iter()
                    .all(|apn| whole.iter().any(|known| known.dial == apn.dial))
            );
        }
    }
}
