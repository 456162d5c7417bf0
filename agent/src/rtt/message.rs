//! The UDP packets that agents send each other. A reply is as long as its probe, and both are
//! signed with a key that the collector gave to the two agents.
//!
//! A probe's *hold time* runs from its arrival at the responder until its reply leaves. That is
//! known only once the reply has left, so each reply carries the hold time of the probe before.
//!
//! | Bytes | Content, with numbers big-endian |
//! |---|---|
//! | 0 | 1 in a reply, 0 in a probe |
//! | 1 | 1 if there is a hold time |
//! | 2, 3 | zero |
//! | 4, 5 | the sequence number |
//! | 6, 7 | the sequence number of the probe that was held |
//! | 8 to 15 | the id of the series |
//! | 16 to 23 | the hold time |
//! | 24 to 31 | only in clock messages: when the probe that was held arrived |
//! | the last 32 | the HMAC-SHA256 of all before |

use ring::hmac;

const BODY_BYTES: usize = 24;
const CLOCK_BODY_BYTES: usize = BODY_BYTES + 8;
const SIGNATURE_BYTES: usize = 32;

/// Makes the signing key from the bytes that the collector sent.
pub(super) fn key(bytes: &[u8; 32]) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, bytes)
}

/// How long the responder held an earlier probe.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Hold {
    /// The sequence number of that probe.
    pub sequence: u16,
    /// In ticks of the responder's counter for a clock probe, and otherwise in nanoseconds.
    pub length: u64,
}

/// A probe or a reply.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Message {
    /// Keeps two responders from echoing each other for ever.
    pub is_reply: bool,
    /// A random number that all the messages of one series share.
    pub series: u64,
    /// The probe's position in its series, which its reply repeats.
    pub sequence: u16,
    /// `None` in a probe, and in a reply for which the responder has no earlier probe.
    pub hold: Option<Hold>,
    /// The responder's counter when the probe that was held arrived, or 0 without a hold time.
    /// Every clock message has it and no other does, which is how the two kinds are told apart.
    pub arrival: Option<u64>,
}

impl Message {
    /// A probe for a round trip.
    pub(super) fn probe(series: u64, sequence: u16) -> Self {
        Self {
            is_reply: false,
            series,
            sequence,
            hold: None,
            arrival: None,
        }
    }

    /// A probe whose reply will have the responder's counter.
    pub(super) fn clock_probe(series: u64, sequence: u16) -> Self {
        Self {
            arrival: Some(0),
            ..Self::probe(series, sequence)
        }
    }

    pub(super) fn is_for_clocks(&self) -> bool {
        self.arrival.is_some()
    }

    /// The bytes to send.
    pub(super) fn sign(self, key: &hmac::Key) -> Vec<u8> {
        let hold = self.hold.unwrap_or_default();
        let mut bytes = vec![u8::from(self.is_reply), u8::from(self.hold.is_some()), 0, 0];
        bytes.extend(self.sequence.to_be_bytes());
        bytes.extend(hold.sequence.to_be_bytes());
        bytes.extend(self.series.to_be_bytes());
        bytes.extend(hold.length.to_be_bytes());
        if let Some(arrival) = self.arrival {
            bytes.extend(arrival.to_be_bytes());
        }

        let signature = hmac::sign(key, &bytes);
        bytes.extend(signature.as_ref());
        bytes
    }

    /// Decodes received bytes. `None` unless they are a message that was signed with `key`.
    pub(super) fn verify(bytes: &[u8], key: &hmac::Key) -> Option<Self> {
        let (body, signature) = bytes.split_last_chunk::<SIGNATURE_BYTES>()?;
        if body.len() != BODY_BYTES && body.len() != CLOCK_BODY_BYTES {
            return None;
        }
        hmac::verify(key, body, signature).ok()?;

        let mut rest = body;
        let [is_reply, has_hold, _, _] = take(&mut rest)?;
        let sequence = u16::from_be_bytes(take(&mut rest)?);
        let held_sequence = u16::from_be_bytes(take(&mut rest)?);
        let series = u64::from_be_bytes(take(&mut rest)?);
        let hold = Hold {
            sequence: held_sequence,
            length: u64::from_be_bytes(take(&mut rest)?),
        };
        Some(Self {
            is_reply: is_reply == 1,
            series,
            sequence,
            hold: (has_hold == 1).then_some(hold),
            arrival: take(&mut rest).map(u64::from_be_bytes),
        })
    }

    /// The reply in these bytes, if it is signed with `key` and belongs to `series`.
    pub(super) fn reply_in(bytes: &[u8], key: &hmac::Key, series: u64) -> Option<Self> {
        Self::verify(bytes, key).filter(|reply| reply.is_reply && reply.series == series)
    }
}

/// Takes `N` bytes off the front of `rest`. `None` if it has fewer.
fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    let (first, others) = rest.split_first_chunk()?;
    *rest = others;
    Some(*first)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Agents of different releases probe each other, so the layout must not change.
    #[test]
    fn a_reply_has_the_documented_layout() {
        let key = key(&[7; 32]);
        let reply = Message {
            is_reply: true,
            series: 0x0102,
            sequence: 4,
            hold: Some(Hold {
                sequence: 3,
                length: 9,
            }),
            arrival: Some(5),
        };

        let bytes = reply.sign(&key);
        assert_eq!(bytes[..8], [1, 1, 0, 0, 0, 4, 0, 3]);
        assert_eq!(bytes[8..16], [0, 0, 0, 0, 0, 0, 1, 2]);
        assert_eq!(bytes[16..24], [0, 0, 0, 0, 0, 0, 0, 9]);
        assert_eq!(bytes[24..32], [0, 0, 0, 0, 0, 0, 0, 5]);
        assert_eq!(Message::verify(&bytes, &key), Some(reply));
    }
}
