//! Remembers the modems seen so far, so that each keeps its key wherever it is plugged in.

use serde::{Deserialize, Serialize};

use super::device::Device;

/// Beyond this, the modem that has been away longest is forgotten.
const MAX_REMEMBERED: usize = 128;
/// Without the check digit or software version, which not every firmware adds.
const IMEI_DIGITS: usize = 14;

/// What tells one modem from another. USB serial numbers are often missing, or all the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Traits {
    pub imei: Option<String>,
    /// USB vendor and product.
    pub model: Option<(u16, u16)>,
    pub serial: Option<String>,
    pub socket: String,
}

impl Traits {
    pub fn of(device: &Device, imei: Option<String>) -> Self {
        Self {
            // A module that was never provisioned answers with zeros.
            imei: imei
                .map(|imei| imei.chars().take(IMEI_DIGITS).collect::<String>())
                .filter(|imei| imei.contains(|digit| digit != '0')),
            model: device
                .usb
                .as_ref()
                .map(|usb| (usb.id.vendor, usb.id.product)),
            serial: device.usb.as_ref().and_then(|usb| usb.serial.clone()),
            socket: device.path.to_string_lossy().into_owned(),
        }
    }

    /// Higher is a better match; `None` is another modem.
    fn likeness(&self, known: &Self) -> Option<u8> {
        let same_socket = u8::from(self.socket == known.socket);
        match (&self.imei, &known.imei) {
            (Some(imei), Some(known)) => (imei == known).then_some(2 + same_socket),
            _ if self.model != known.model || self.serial != known.serial => None,
            // Only USB modems move.
            _ => (self.model.is_some() || same_socket == 1).then_some(same_socket),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Entry {
    id: u32,
    traits: Traits,
}

/// The modem that has been away longest comes first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    entries: Vec<Entry>,
    next_id: u32,
}

impl Roster {
    /// In the order in which the modems were first seen.
    pub fn ids(&self) -> Vec<u32> {
        let mut ids: Vec<u32> = self.entries.iter().map(|entry| entry.id).collect();
        ids.sort_unstable();
        ids
    }

    pub fn has_imei_of(&self, id: u32, traits: &Traits) -> bool {
        traits.imei.is_some()
            && self
                .entries
                .iter()
                .any(|entry| entry.id == id && entry.traits.imei == traits.imei)
    }

    /// Whether a modem that has not told its IMEI could be more than one of those remembered.
    pub fn is_ambiguous(&self, traits: &Traits, taken: &[u32]) -> bool {
        traits.imei.is_none() && self.matches(traits, taken).count() > 1
    }

    /// Whether there is little to confuse it with: nothing, or only what was last in its socket.
    pub fn is_plain(&self, traits: &Traits, taken: &[u32]) -> bool {
        let likenesses = self.matches(traits, taken).map(|(likeness, _)| likeness);
        self.entries.is_empty() || likenesses.eq([1])
    }

    /// The id of this modem, which is none of those `taken` by modems that are present.
    pub fn admit(&mut self, mut traits: Traits, taken: &[u32]) -> u32 {
        let best = self.matches(&traits, taken).max().map(|(_, index)| index);
        let (id, place) = match best {
            Some(index) => {
                let known = self.entries.remove(index);
                traits.imei = traits.imei.or(known.traits.imei);
                // Modems that are asked again and again would otherwise swap places, on disk too.
                let later = &self.entries[index..];
                let is_recent = later.iter().all(|entry| taken.contains(&entry.id));
                (known.id, is_recent.then_some(index))
            }
            None => (self.fresh_id(taken), None),
        };
        let place = place.unwrap_or(self.entries.len());
        self.entries.insert(place, Entry { id, traits });
        id
    }

    fn matches<'a>(
        &'a self,
        traits: &'a Traits,
        taken: &'a [u32],
    ) -> impl Iterator<Item = (u8, usize)> + 'a {
        let absent = self
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| !taken.contains(&entry.id));
        absent.filter_map(|(index, entry)| Some((traits.likeness(&entry.traits)?, index)))
    }

    fn fresh_id(&mut self, taken: &[u32]) -> u32 {
        if self.entries.len() >= MAX_REMEMBERED
            && let Some(oldest) = self
                .entries
                .iter()
                .position(|entry| !taken.contains(&entry.id))
        {
            self.entries.remove(oldest);
        }
        let id = self.next_id;
        self.next_id = id.wrapping_add(1);
        id
    }
}
