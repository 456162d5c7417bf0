//! Tells from a stream's first bytes how it is stored, and undoes gzip and UTF-16. Old code pages
//! cannot be told in this way, so the user names them.

use std::io::{self, Cursor, Read};
use std::str::FromStr;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::InputError;

/// How much of a stream is looked at: every signature fits, and so do 32 characters of UTF-16.
const HEAD_BYTES: u64 = 64;
const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b";

/// The first bytes of files that are given by mistake for text, and what to call each in an error.
const UNREADABLE_KINDS: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
    (b"\xfd7zXZ\0", "an xz archive"),
    (b"\x28\xb5\x2f\xfd", "a zstd archive"),
];

/// The code page of text that is not UTF-8. It cannot be told from the bytes, so the user names it.
///
/// It is parsed from a name such as `windows-1252`.
#[derive(Debug, Clone, Copy)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => Ok(Self(encoding)),
            None => {
                Err("not a known encoding; examples are windows-1252, gbk and shift_jis".to_owned())
            }
        }
    }
}

/// Decodes bytes that are not valid UTF-8. Without a code page, the faulty bytes become U+FFFD.
pub(crate) fn decode_legacy(bytes: &[u8], code_page: Option<Encoding>) -> String {
    let encoding = code_page.map_or(UTF_8, |code_page| code_page.0);
    let (text, _had_errors) = encoding.decode_without_bom_handling(bytes);
    text.into_owned()
}

/// The stream without gzip's compression, and as UTF-8 if it was UTF-16. Refuses one that is no text.
pub(crate) fn unpack<'a>(
    name: &str,
    reader: Box<dyn Read + 'a>,
) -> Result<Box<dyn Read + 'a>, InputError> {
    let mut stream = Peeked::new(name, reader)?;
    if stream.head.starts_with(GZIP_SIGNATURE) {
        stream = Peeked::new(name, Box::new(MultiGzDecoder::new(stream.whole)))?;
    }

    if let Some(kind) = unreadable_kind(&stream.head) {
        let problem = format!("this is {kind}, not text");
        return Err(InputError::new(
            name,
            problem,
            "Save it as UTF-8 text or CSV",
        ));
    }

    let Some(utf16) = detect_utf16(&stream.head) else {
        return Ok(stream.whole);
    };
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(Some(utf16))
        .build(stream.whole);
    Ok(Box::new(decoder))
}

/// The error for a stream that fails or ends too early, as a cut-off archive does.
pub(crate) fn read_error(name: &str, error: &io::Error) -> InputError {
    InputError::new(
        name,
        format!("cannot read it: {error}"),
        "Check that it is a whole, readable file",
    )
}

/// A stream whose first bytes can be looked at without using them up.
struct Peeked<'a> {
    head: Vec<u8>,
    /// The stream from its start, the head included.
    whole: Box<dyn Read + 'a>,
}

impl<'a> Peeked<'a> {
    fn new(name: &str, mut reader: Box<dyn Read + 'a>) -> Result<Self, InputError> {
        let mut head = Vec::new();
        (&mut reader)
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|error| read_error(name, &error))?;

        let whole = Box::new(Cursor::new(head.clone()).chain(reader));
        Ok(Self { head, whole })
    }
}

fn unreadable_kind(head: &[u8]) -> Option<&'static str> {
    UNREADABLE_KINDS
        .iter()
        .find(|(signature, _)| head.starts_with(signature))
        .map(|(_, kind)| *kind)
}

/// Which byte order the text has, if it is UTF-16. The byte order mark tells; without one, the zero
/// bytes tell, since an ASCII character has a zero as its high byte.
fn detect_utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let even_zeros = count_zeros(head.iter().step_by(2));
    let odd_zeros = count_zeros(head.iter().skip(1).step_by(2));
    let characters = head.len() / 2;
    let is_mostly_ascii = |zeros: usize| zeros > characters / 2;

    match head {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if is_mostly_ascii(odd_zeros) && even_zeros == 0 => Some(UTF_16LE),
        _ if is_mostly_ascii(even_zeros) && odd_zeros == 0 => Some(UTF_16BE),
        _ => None,
    }
}

fn count_zeros<'a>(bytes: impl Iterator<Item = &'a u8>) -> usize {
    bytes.filter(|&&byte| byte == 0).count()
}
