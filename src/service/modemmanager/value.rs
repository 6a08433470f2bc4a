//! Building and reading D-Bus values.
//!
//! Every body goes through [`Structure`], so that zbus's codec is compiled once for all of them.

use zbus::message::Builder;
use zbus::{Array, Dict, Message, ObjectPath, Signature, Structure, Variant};

use super::failure::{Failure, Outcome};

pub type Value = Variant<'static>;
pub type Properties = Vec<(&'static str, Value)>;

/// A NUL, which a message or a modem could hold, would cost the whole connection.
pub fn text(text: &str) -> Value {
    text.replace('\0', " ").into()
}

pub fn path(path: String) -> Value {
    ObjectPath::from_string_unchecked(path).into()
}

pub fn no_object() -> Value {
    path("/".into())
}

pub fn tuple(fields: Vec<Value>) -> Value {
    Variant::Structure(structure(fields))
}

pub fn structure(fields: Vec<Value>) -> Structure<'static> {
    let mut builder = Structure::builder();
    fields
        .into_iter()
        .for_each(|field| builder.push_value(field));
    builder.build().expect("a structure has fields")
}

fn signature(text: &'static str) -> Signature {
    text.parse().expect("a valid signature")
}

pub fn array(element: &'static str, items: Vec<Value>) -> Value {
    let mut array = Array::new(&signature(element));
    for item in items {
        array.append(item).expect("an item of the array's type");
    }
    Variant::Array(array)
}

pub fn map(key: &'static str, value: &'static str, entries: Vec<(Value, Value)>) -> Value {
    let mut map = Dict::new(&signature(key), &signature(value));
    for (key, value) in entries {
        map.append(key, value).expect("an entry of the map's type");
    }
    Variant::Dict(map)
}

pub fn boxed(value: Value) -> Value {
    Variant::Variant(Box::new(value))
}

/// An `a{sv}`.
pub fn record(properties: Properties) -> Value {
    let entries = properties.into_iter();
    map(
        "s",
        "v",
        entries
            .map(|(name, value)| (name.into(), boxed(value)))
            .collect(),
    )
}

pub fn message(builder: Builder<'_>, body: Vec<Value>) -> zbus::Result<Message> {
    if body.is_empty() {
        builder.build(&())
    } else {
        builder.build(&structure(body))
    }
}

/// The arguments of a call whose signature has been checked.
pub struct Arguments<'a>(pub &'a [Variant<'a>]);

impl<'a> Arguments<'a> {
    /// A string or an object path.
    pub fn text(&self, index: usize) -> &'a str {
        match self.0.get(index) {
            Some(Variant::Str(text)) => text.as_str(),
            Some(Variant::ObjectPath(path)) => path.as_str(),
            _ => "",
        }
    }

    pub fn flag(&self, index: usize) -> bool {
        matches!(self.0.get(index), Some(Variant::Bool(true)))
    }

    pub fn number(&self, index: usize) -> u32 {
        match self.0.get(index) {
            Some(&Variant::U32(number)) => number,
            _ => 0,
        }
    }

    /// The entries of an `a{sv}`.
    pub fn settings(&self, index: usize) -> Vec<Setting<'a>> {
        let Some(Variant::Dict(entries)) = self.0.get(index) else {
            return Vec::new();
        };
        let setting = |entry: (&'a Variant<'a>, &'a Variant<'a>)| match entry {
            (Variant::Str(key), Variant::Variant(value)) => Some(Setting { key, value }),
            _ => None,
        };
        entries.iter().filter_map(setting).collect()
    }
}

pub struct Setting<'a> {
    pub key: &'a str,
    pub value: &'a Variant<'a>,
}

impl<'a> Setting<'a> {
    pub fn text(&self) -> Outcome<&'a str> {
        match self.value {
            Variant::Str(text) => Ok(text),
            _ => Err(self.must_be("a string")),
        }
    }

    pub fn flag(&self) -> Outcome<bool> {
        match *self.value {
            Variant::Bool(flag) => Ok(flag),
            _ => Err(self.must_be("a boolean")),
        }
    }

    /// Clients differ in whether they send these signed.
    pub fn number(&self) -> Outcome<i64> {
        match *self.value {
            Variant::U32(number) => Ok(number.into()),
            Variant::I32(number) => Ok(number.into()),
            _ => Err(self.must_be("a 32-bit number")),
        }
    }

    pub fn bytes(&self) -> Outcome<Vec<u8>> {
        self.value
            .clone()
            .try_into()
            .map_err(|_| self.must_be("an array of bytes"))
    }

    pub fn must_be(&self, what: &str) -> Failure {
        Failure::invalid(format!("{} must be {what}", self.key))
    }

    pub fn unsupported(&self) -> Failure {
        Failure::unsupported(format!(
            "radiod does not support the setting {:.40}",
            self.key
        ))
    }
}
