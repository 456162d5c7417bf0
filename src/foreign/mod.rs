//! Recognises a foreign file: one that was given in the wrong place, or that Rackscope does not
//! read at all. "This is the output of traceroute" helps more than a parser's complaint about line 1.

mod kinds;

use rackscope_input::InputError;

pub(crate) use kinds::Wanted;
use kinds::{FPING, HEADED_INVENTORY, KINDS, Kind};

/// Every known kind of file shows what it is within this much of its start.
const HEAD_BYTES: usize = 16 * 1024;

/// Refuses a file that would pass for labels, and be misread. The reader of labels calls this first.
pub(crate) fn refuse_lookalike(file: &str, text: &str) -> Result<(), InputError> {
    let head = head_of(text);
    for kind in KINDS {
        if kind.is_lookalike && has_marks(head, kind) {
            let problem = format!("this is {}", kind.name);
            return Err(InputError::new(file, problem, kind.remedy));
        }
    }
    Ok(())
}

/// An error that says what the file is, and what to give instead. `None` if its kind cannot be
/// told, or is one that the reader takes: the reader's own error is better then.
pub(crate) fn explain(file: &str, text: &str, wanted: Wanted) -> Option<InputError> {
    let kind = recognise(head_of(text))?;
    if kind.read_as == Some(wanted) {
        return None;
    }

    let problem = if kind.read_as == Some(Wanted::Labels) {
        format!("this is {}, which belongs to --labels", kind.name)
    } else {
        format!("this is {}", kind.name)
    };
    let remedy = match wanted {
        Wanted::Labels => kind.remedy,
        Wanted::RoundTrips => FPING,
        Wanted::Workers => "Give Hadoop's workers file, or an Ansible inventory",
    };
    Some(InputError::new(file, problem, remedy))
}

fn head_of(text: &str) -> &str {
    &text[..text.floor_char_boundary(HEAD_BYTES)]
}

fn recognise(head: &str) -> Option<&'static Kind> {
    if let Some(kind) = KINDS.iter().find(|kind| has_marks(head, kind)) {
        return Some(kind);
    }
    head.lines()
        .any(is_ini_heading)
        .then_some(&HEADED_INVENTORY)
}

fn has_marks(head: &str, kind: &Kind) -> bool {
    kind.marks.iter().all(|mark| head.contains(mark))
}

/// As in `[datanodes]`, but not `[1, 2]`.
fn is_ini_heading(line: &str) -> bool {
    let name = line
        .trim()
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    name.is_some_and(|name| name.starts_with(char::is_alphabetic) && !name.contains([',', ' ']))
}
