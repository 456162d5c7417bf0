//! Recognises chatter: lines that come along when text is copied from a terminal or a web page, and
//! that are no part of the data.

/// How comments and Markdown's code fences start.
const COMMENT_MARKS: [&str; 3] = ["#", "//", "```"];

/// How the undated messages of Hadoop's scripts, of Java and of a login start.
const LOG_PREFIXES: [&str; 8] = [
    "WARNING:",
    "WARN ",
    "INFO ",
    "SLF4J",
    "log4j:",
    "DEPRECATED:",
    "Picked up ",
    "Last login:",
];
const LOG_LEVELS: [&str; 7] = [
    "TRACE", "DEBUG", "INFO", "WARN", "WARNING", "ERROR", "FATAL",
];
/// A dated log line has its level within this many words, which leaves room for a date, a time and
/// one more. Looking further would risk taking a row of data for a log line.
const WORDS_UP_TO_LOG_LEVEL: usize = 4;

/// Whether a line is blank, a comment, a shell prompt, a log line or a code fence.
pub fn is_chatter(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || is_comment(line) || is_prompt(line) || is_log(line)
}

fn is_comment(line: &str) -> bool {
    COMMENT_MARKS.iter().any(|mark| line.starts_with(mark))
}

/// Whether the line starts with a shell's prompt. A command may follow it.
fn is_prompt(line: &str) -> bool {
    let line = without_environment_name(line);
    let first_word = line.split(' ').next().unwrap_or_default();

    matches!(first_word, "$" | "%" | ">" | "❯")
        || is_bracketed_prompt(line)
        || is_one_word_prompt(first_word)
        || is_windows_prompt(line, first_word)
}

/// Takes off the `(venv) ` that Python's environments put before a prompt.
fn without_environment_name(line: &str) -> &str {
    match line.split_once(") ") {
        Some((name, rest)) if name.starts_with('(') && !name.contains(' ') => rest,
        _ => line,
    }
}

/// As in `[op@nn ~]$`.
fn is_bracketed_prompt(line: &str) -> bool {
    line.starts_with('[') && line.contains('@') && (line.contains("]$") || line.contains("]#"))
}

/// As in `op@nn:~$` and `bash-5.1#`. A word with a table's separator in it is a row of data.
fn is_one_word_prompt(word: &str) -> bool {
    word.ends_with(['$', '#', '%'])
        && !word.contains([',', ';', '\t'])
        && (word.contains('@') || word.contains("sh-"))
}

/// As in `PS C:\work>` and `C:\work>`.
fn is_windows_prompt(line: &str, first_word: &str) -> bool {
    let starts_with_drive = first_word.get(1..3) == Some(":\\");
    (line.starts_with("PS ") || starts_with_drive) && line.contains('>')
}

/// As in `WARNING: ...` and `2026-01-02 10:00:00,123 WARN ...`.
fn is_log(line: &str) -> bool {
    if LOG_PREFIXES.iter().any(|prefix| line.starts_with(prefix)) {
        return true;
    }

    let may_be_dated = line.starts_with(|c: char| c.is_ascii_digit() || c == '[');
    let mut first_words = line.split(' ').take(WORDS_UP_TO_LOG_LEVEL);
    may_be_dated && first_words.any(|word| LOG_LEVELS.contains(&word.trim_matches(['[', ']', ':'])))
}
