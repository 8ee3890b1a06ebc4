//! How a checkpoint appears to serde: `{ version, scalar, checksum, content }`.
//!
//! The content is encoded here, with postcard, and handed on as bytes (Base64 in a text format).
//! So the version is read before anything that it governs, a checksum can cover the whole, and a
//! format that rounds floats, as JSON readers may, cannot change a bit.

use super::{Checkpoint, Extra, Saved};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use simi_linalg::scalar::is_complex;
use simi_linalg::{Real, Vector};
use std::fmt;

const VERSION: u32 = 3;

/// The oldest format that holds these.
fn version_of<V, R>(extras: &[Extra<V, R>]) -> u32 {
    let version = |extra: &Extra<V, R>| match *extra {
        Extra::NegativeDeterminant
        | Extra::ShareOfTolerance(_)
        | Extra::ExplicitTerm { .. }
        | Extra::RaisedAtol(_) => 3,
        _ => 2,
    };
    extras.iter().map(version).max().unwrap_or(1)
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Checkpoint")]
struct Envelope {
    #[serde(deserialize_with = "known_version")]
    version: u32,
    scalar: String,
    checksum: u32,
    content: Bytes,
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        known @ 1..=VERSION => Ok(known),
        0 => Err(de::Error::custom("the checkpoint is damaged: there is no format version 0")),
        newer => Err(de::Error::custom(format_args!(
            "the checkpoint has format version {newer}, newer than the {VERSION} that this release of simi reads"
        ))),
    }
}

fn scalar<V: Vector>() -> String {
    let kind = if is_complex::<V::Scalar>() { "complex" } else { "real" };
    format!("{kind} {}-bit", 8 * size_of::<Real<V>>())
}

impl<V: Vector + Serialize> Serialize for Checkpoint<V>
where
    Real<V>: Serialize,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let version = version_of(&self.1);
        let content = match &self.1[..] {
            [] => postcard::to_stdvec(&self.0),
            extras => postcard::to_stdvec(&(&self.0, extras)),
        };
        let content = content.map_err(ser::Error::custom)?;
        let checksum = crc32fast::hash(&content);
        Envelope { version, scalar: scalar::<V>(), checksum, content: Bytes(content) }
            .serialize(serializer)
    }
}

impl<'de, V: Vector + DeserializeOwned> Deserialize<'de> for Checkpoint<V>
where
    Real<V>: DeserializeOwned,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Envelope { version, scalar: found, checksum, content: Bytes(content) } =
            Envelope::deserialize(deserializer)?;
        if crc32fast::hash(&content) != checksum {
            return Err(de::Error::custom(
                "the checkpoint is damaged: its checksum does not match",
            ));
        }
        if found != scalar::<V>() {
            let expected = scalar::<V>();
            return Err(de::Error::custom(format_args!(
                "the checkpoint holds {found} numbers, not {expected} ones"
            )));
        }
        let misfit = || de::Error::custom("the checkpoint holds states of another type or shape");
        let (saved, rest): (Saved<_, _>, _) =
            postcard::take_from_bytes(&content).map_err(|_| misfit())?;
        if let Some(fault) = saved.fault() {
            return Err(de::Error::custom(format_args!("the checkpoint is damaged: {fault}")));
        }
        let extras = match (version, rest) {
            (_, []) => Vec::new(),
            (1, _) => return Err(misfit()),
            (_, rest) => match postcard::take_from_bytes(rest) {
                Ok((extras, [])) => extras,
                _ => return Err(misfit()),
            },
        };
        if version > version_of(&extras) {
            return Err(de::Error::custom(format_args!(
                "the checkpoint is damaged: it claims format version {version}, which is newer than its content"
            )));
        }
        Ok(Self(saved, extras))
    }
}

struct Bytes(Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&STANDARD.encode(&self.0))
        } else {
            serializer.serialize_bytes(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_str(BytesVisitor)
        } else {
            deserializer.deserialize_byte_buf(BytesVisitor)
        }
    }
}

struct BytesVisitor;

impl de::Visitor<'_> for BytesVisitor {
    type Value = Bytes;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the content of a checkpoint")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Bytes, E> {
        STANDARD
            .decode(text)
            .map(Bytes)
            .map_err(|_| E::custom("the checkpoint is damaged: its content is not Base64"))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Bytes, E> {
        Ok(Bytes(bytes.to_vec()))
    }
}
