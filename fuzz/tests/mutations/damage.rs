//! Damages a text at random, in the ways that are likely to trip a reader.

use std::ops::Range;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// What a word is replaced by: the edges of number types, and the characters that the formats give a meaning.
const TOKENS: &[&str] = &[
    "0",
    "-1",
    "1e308",
    "1e-300",
    "65535",
    "255",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "NaN",
    "",
    " ",
    "\n",
    "\r",
    "\t",
    ",",
    ";",
    ":",
    "\"",
    "[",
    "]",
    "{",
    "(",
    "/",
    "é",
    "\u{feff}",
    "\0",
    "#",
    "blk_",
    "MISSING!",
    "*a",
    "&a ",
];

/// Damages a text in one to three places.
pub(crate) fn mutate(text: &str, seed: u64) -> Vec<u8> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..random.gen_range(1..4) {
        let at = random.gen_range(0..=bytes.len());
        let span = at..bytes.len().min(at + random.gen_range(0..60));

        match random.gen_range(0..6) {
            0..=2 => {
                let token = TOKENS.choose(&mut random).unwrap();
                bytes.splice(word_around(&bytes, at), token.bytes());
            }
            3 => {
                let repeated = bytes[span].to_vec();
                bytes.splice(at..at, repeated);
            }
            4 => {
                bytes.drain(span);
            }
            _ => bytes.insert(at, random.r#gen()),
        }
    }
    bytes
}

fn word_around(bytes: &[u8], at: usize) -> Range<usize> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric();
    let before = bytes[..at].iter().rev().take_while(is_in_word).count();
    let after = bytes[at..].iter().take_while(is_in_word).count();
    at - before..at + after
}
