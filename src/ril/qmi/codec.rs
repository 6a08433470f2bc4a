//! TLVs, and the values in them.

/// A value as it lies on the wire. Bytes that follow it in its TLV are passed over.
pub trait Value: Sized {
    fn read(bytes: &mut &[u8]) -> Option<Self>;

    fn write(&self, bytes: &mut Vec<u8>);
}

macro_rules! integers {
    ($($kind:ty)*) => {$(
        impl Value for $kind {
            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self::from_le_bytes(bytes.split_off(..size_of::<Self>())?.try_into().ok()?))
            }

            fn write(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }
        }
    )*};
}
integers!(u8 i8 u16 i16 u32 u64);

impl<const N: usize> Value for [u8; N] {
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        bytes.split_off(..N)?.try_into().ok()
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self);
    }
}

/// All that is left of its TLV, such as a string with no length.
#[derive(Clone, Default, PartialEq)]
pub struct Rest(pub Vec<u8>);

impl Value for Rest {
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self(std::mem::take(bytes).to_vec()))
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(&self.0);
    }
}

impl Rest {
    pub fn of(text: &str) -> Self {
        Self(text.into())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0).into_owned()
    }
}

/// A count in `WIDTH` bytes, and so many values. The size of its TLV bounds it.
#[derive(Clone, PartialEq)]
pub struct List<T, const WIDTH: usize = 1>(pub Vec<T>);

impl<T: Value, const WIDTH: usize> Value for List<T, WIDTH> {
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let count = bytes
            .split_off(..WIDTH)?
            .iter()
            .rev()
            .fold(0, |count, &byte| count << 8 | usize::from(byte));
        (0..count)
            .map(|_| T::read(bytes))
            .collect::<Option<_>>()
            .map(Self)
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(&self.0.len().to_le_bytes()[..WIDTH]);
        self.0.iter().for_each(|value| value.write(bytes));
    }
}

/// The TLVs of a message.
pub trait Tlvs: Sized {
    /// `None` if one that is needed is missing or short.
    fn decode(tlvs: &[u8]) -> Option<Self>;

    fn encode(&self, tlvs: &mut Vec<u8>);
}

/// The value of the first TLV of this type. One that is cut short ends the search.
fn find(mut tlvs: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let (kind, length) = <(u8, u16)>::read(&mut tlvs)?;
        let value = tlvs.split_off(..length.into())?;
        if kind == wanted {
            return Some(value);
        }
    }
}

#[derive(Clone)]
pub struct Tlv<const KIND: u8, T>(pub T);

impl<const KIND: u8, T: Value> Tlvs for Tlv<KIND, T> {
    fn decode(tlvs: &[u8]) -> Option<Self> {
        T::read(&mut find(tlvs, KIND)?).map(Self)
    }

    fn encode(&self, tlvs: &mut Vec<u8>) {
        put(tlvs, KIND, &self.0);
    }
}

pub fn put(tlvs: &mut Vec<u8>, kind: u8, value: &impl Value) {
    let mut bytes = Vec::new();
    value.write(&mut bytes);
    (kind, List::<u8, 2>(bytes)).write(tlvs);
}

impl<T: Tlvs> Tlvs for Option<T> {
    fn decode(tlvs: &[u8]) -> Option<Self> {
        Some(T::decode(tlvs))
    }

    fn encode(&self, tlvs: &mut Vec<u8>) {
        self.iter().for_each(|present| present.encode(tlvs));
    }
}

impl Tlvs for () {
    fn decode(_: &[u8]) -> Option<Self> {
        Some(())
    }

    fn encode(&self, _: &mut Vec<u8>) {}
}

/// A tuple is its members in order: values in one TLV, or TLVs in one message.
macro_rules! tuples {
    ($(($($member:ident $index:tt)*))*) => {$(
        impl<$($member: Value),*> Value for ($($member,)*) {
            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Some(($($member::read(bytes)?,)*))
            }

            fn write(&self, bytes: &mut Vec<u8>) {
                $(self.$index.write(bytes);)*
            }
        }

        impl<$($member: Tlvs),*> Tlvs for ($($member,)*) {
            fn decode(tlvs: &[u8]) -> Option<Self> {
                Some(($($member::decode(tlvs)?,)*))
            }

            fn encode(&self, tlvs: &mut Vec<u8>) {
                $(self.$index.encode(tlvs);)*
            }
        }
    )*};
}
tuples!((A 0 B 1) (A 0 B 1 C 2) (A 0 B 1 C 2 D 3));

/// Declares values whose fields lie in the order written.
macro_rules! values {
    ($($(#[$note:meta])* $name:ident { $($(#[$field_note:meta])* $field:ident: $kind:ty,)* })*) => {$(
        $(#[$note])*
        #[derive(Clone)]
        pub struct $name {
            $($(#[$field_note])* pub $field: $kind,)*
        }

        impl $crate::ril::qmi::codec::Value for $name {
            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: <$kind as $crate::ril::qmi::codec::Value>::read(bytes)?,)* })
            }

            fn write(&self, bytes: &mut Vec<u8>) {
                $($crate::ril::qmi::codec::Value::write(&self.$field, bytes);)*
            }
        }
    )*};
}
pub(super) use values;

/// Declares messages of optional TLVs. One that is short or empty is absent, and costs no other.
macro_rules! tlvs {
    ($($(#[$note:meta])* $name:ident { $($(#[$field_note:meta])* $tlv:literal $field:ident: $kind:ty,)* })*) => {$(
        $(#[$note])*
        #[derive(Clone, Default)]
        pub struct $name {
            $($(#[$field_note])* pub $field: Option<$kind>,)*
        }

        impl $crate::ril::qmi::codec::Tlvs for $name {
            fn decode(tlvs: &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::ril::qmi::codec::Tlv::<$tlv, $kind>::decode(tlvs).map(|tlv| tlv.0),)* })
            }

            fn encode(&self, tlvs: &mut Vec<u8>) {
                $(self.$field.iter().for_each(|value| $crate::ril::qmi::codec::put(tlvs, $tlv, value));)*
            }
        }
    )*};
}
pub(super) use tlvs;

#[cfg(test)]
mod tests {
    use super::*;

    tlvs! {
        Sample {
            0x01 pair: (u8, u16),
            0x10 names: List<List<u8>, 2>,
            0x11 level: i16,
        }
    }

    #[test]
    fn a_short_unknown_or_empty_tlv_costs_only_itself() {
        let unknown = [0x7F, 1, 0, 9];
        let (short, empty) = ([0x01, 2, 0, 1, 2], [0x10, 0, 0]);
        let tlvs = [
            &unknown[..],
            &short,
            &empty,
            &[0x11, 3, 0, 0xFE, 0xFF, 7],
            &[0x12, 9],
        ]
        .concat();
        let sample = Sample::decode(&tlvs).unwrap();
        assert!(sample.pair.is_none() && sample.names.is_none());
        assert_eq!(sample.level, Some(-2));
    }

    #[test]
    fn counts_have_their_own_widths() {
        let (names, mut tlvs) = (Some(List(vec![List(b"ab".to_vec())])), Vec::new());
        Sample {
            names,
            ..Sample::default()
        }
        .encode(&mut tlvs);
        assert_eq!(tlvs, [0x10, 5, 0, 1, 0, 2, b'a', b'b']);
    }
}
