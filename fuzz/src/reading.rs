//! Runs a reader on bytes, as if they were a file.

use rackscope_input::{InputError, Source};

pub(crate) const FILE_NAME: &str = "input";

/// What the reader made of the bytes, or `None` if it refused them with an error that names the file.
pub(crate) fn accepted<T>(
    bytes: &[u8],
    read: impl FnOnce(Source<'_>) -> Result<T, InputError>,
) -> Option<T> {
    match Source::new(FILE_NAME, bytes).and_then(read) {
        Ok(value) => Some(value),
        Err(error) => {
            let message = error.to_string();
            assert!(message.starts_with(FILE_NAME), "no file named: {message}");
            None
        }
    }
}

/// Reads text that Rackscope wrote, or a sample of the tests. Neither may be refused.
pub(crate) fn read_back<T>(
    text: &str,
    read: impl FnOnce(Source<'_>) -> Result<T, InputError>,
) -> T {
    match Source::new(FILE_NAME, text.as_bytes()).and_then(read) {
        Ok(value) => value,
        Err(error) => panic!("our own file was refused: {error}\n{text}"),
    }
}
