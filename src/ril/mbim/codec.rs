//! The information buffer of a message: fixed fields, and then the data that they refer to.

use std::fmt;

/// The most elements of a list that are read.
const MAX_ELEMENTS: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Uuid(pub u128);

impl fmt::Debug for Uuid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:08x}", self.0 >> 96)
    }
}

/// Offsets count from the start of `whole`: the buffer, or an element of a list.
pub struct Reader<'a> {
    whole: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(*taken)
    }

    /// An offset and a size. What lies outside the buffer is empty, and costs no other field.
    fn reference(&mut self) -> Option<&'a [u8]> {
        let (offset, size) = (u32::read(self)?, u32::read(self)?);
        Some(slice(self.whole, offset, size as usize).unwrap_or_default())
    }
}

pub fn slice(buffer: &[u8], offset: u32, size: usize) -> Option<&[u8]> {
    buffer.get(offset as usize..)?.get(..size)
}

#[derive(Default)]
pub struct Writer {
    fixed: Vec<u8>,
    /// With the place in `fixed` of the offset of each.
    data: Vec<(usize, Vec<u8>)>,
}

impl Writer {
    fn reference(&mut self, data: Vec<u8>) {
        let place = self.fixed.len();
        (0, data.len() as u32).write(self);
        if !data.is_empty() {
            self.data.push((place, data));
        }
    }
}

pub trait Field: Sized {
    fn read(reader: &mut Reader<'_>) -> Option<Self>;

    fn write(&self, writer: &mut Writer);

    fn decode(buffer: &[u8]) -> Option<Self> {
        Self::read(&mut Reader {
            whole: buffer,
            rest: buffer,
        })
    }

    fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        self.write(&mut writer);
        let mut buffer = writer.fixed;
        for (place, data) in writer.data {
            let offset = buffer.len() as u32;
            buffer[place..place + 4].copy_from_slice(&offset.to_le_bytes());
            buffer.extend(data);
            buffer.resize(buffer.len().next_multiple_of(4), 0);
        }
        buffer
    }
}

impl Field for () {
    fn read(_: &mut Reader<'_>) -> Option<Self> {
        Some(())
    }

    fn write(&self, _: &mut Writer) {}
}

impl Field for u32 {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        reader.take().map(Self::from_le_bytes)
    }

    fn write(&self, writer: &mut Writer) {
        writer.fixed.extend(self.to_le_bytes());
    }
}

impl Field for Uuid {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        reader.take().map(u128::from_be_bytes).map(Self)
    }

    fn write(&self, writer: &mut Writer) {
        writer.fixed.extend(self.0.to_be_bytes());
    }
}

impl Field for String {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let units = reader
            .reference()?
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u16::from_le_bytes);
        let characters = char::decode_utf16(units.take_while(|&unit| unit != 0));
        Some(
            characters
                .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect(),
        )
    }

    fn write(&self, writer: &mut Writer) {
        writer.reference(self.encode_utf16().flat_map(u16::to_le_bytes).collect());
    }
}

/// Bytes by reference.
#[derive(Clone, Default)]
pub struct Blob(pub Vec<u8>);

impl Field for Blob {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self(reader.reference()?.to_vec()))
    }

    fn write(&self, writer: &mut Writer) {
        writer.reference(self.0.clone());
    }
}

/// A structure by reference. One that cannot be read is `None`, and costs no other.
#[derive(Clone, Default)]
pub struct Element<T>(pub Option<T>);

impl<T: Field> Field for Element<T> {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self(T::decode(reader.reference()?)))
    }

    fn write(&self, writer: &mut Writer) {
        writer.reference(self.0.as_ref().map(T::encode).unwrap_or_default());
    }
}

/// A count, and so many fields.
impl<T: Field> Field for Vec<T> {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let count = (u32::read(reader)? as usize).min(MAX_ELEMENTS);
        Some((0..count).map_while(|_| T::read(reader)).collect())
    }

    fn write(&self, writer: &mut Writer) {
        (self.len() as u32).write(writer);
        self.iter().for_each(|field| field.write(writer));
    }
}

/// A last field, which not every modem gives.
impl<T: Field> Field for Option<T> {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(T::read(reader))
    }

    fn write(&self, writer: &mut Writer) {
        self.iter().for_each(|field| field.write(writer));
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some((A::read(reader)?, B::read(reader)?))
    }

    fn write(&self, writer: &mut Writer) {
        self.0.write(writer);
        self.1.write(writer);
    }
}

/// The rest of the buffer, as it is.
#[derive(Clone, Default)]
pub struct Raw(pub Vec<u8>);

impl Field for Raw {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self(std::mem::take(&mut reader.rest).to_vec()))
    }

    fn write(&self, writer: &mut Writer) {
        writer.fixed.extend(&self.0);
    }
}

/// Declares structures whose fields lie in the order written.
macro_rules! records {
    ($($(#[$note:meta])* $name:ident { $($(#[$field_note:meta])* $field:ident: $kind:ty,)* })*) => {$(
        $(#[$note])*
        #[derive(Clone, Default)]
        pub struct $name {
            $($(#[$field_note])* pub $field: $kind,)*
        }

        impl Field for $name {
            fn read(reader: &mut Reader<'_>) -> Option<Self> {
                Some(Self { $($field: Field::read(reader)?,)* })
            }

            fn write(&self, writer: &mut Writer) {
                $(self.$field.write(writer);)*
            }
        }
    )*};
}
pub(super) use records;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_is_padded_and_offsets_count_from_their_element() {
        let list = vec![Element(Some((7, "abc".to_owned())))];
        let words: Vec<u32> = list
            .encode()
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u32::from_le_bytes)
            .collect();
        assert_eq!(words, [1, 12, 20, 7, 12, 6, 0x0062_0061, 0x63]);
        let read = Vec::<Element<(u32, String)>>::decode(&list.encode()).unwrap();
        assert_eq!(read[0].0, list[0].0);
    }

    #[test]
    fn a_reference_that_leaves_the_buffer_costs_only_its_field() {
        let buffer = ((u32::MAX, 8), 5).encode();
        assert_eq!(<(String, u32)>::decode(&buffer), Some((String::new(), 5)));
        assert_eq!(<(String, u32)>::decode(&buffer[..11]), None);
    }
}
