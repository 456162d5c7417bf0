//! Counts how deep the brackets of a YAML document nest, before the YAML library sees it. That
//! library takes quadratic time in the depth.
//!
//! A bracket opens something only where a token can start. In a comment or a scalar, such as a rack's
//! name, it is text. So this follows YAML's tokens just far enough to know where scalars end.

/// Besides the line ends that have already been taken off, YAML 1.1 breaks lines at these.
const OTHER_LINE_BREAKS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];
const FLOW_INDICATORS: &[u8] = b",[]{}";

/// The kinds of scalar. Each may go on over several lines.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scalar {
    Plain,
    SingleQuoted,
    DoubleQuoted,
    /// The indented lines after `|` or `>`.
    Block,
}

/// What the lines so far have left open.
#[derive(Default)]
pub(super) struct Nesting {
    depth: usize,
    deepest: usize,
    scalar: Option<Scalar>,
    /// The column of the last key or dash outside brackets. Its scalar goes on in deeper lines.
    parent_column: usize,
    /// Where the node began that a colon would make a key.
    node_column: Option<usize>,
}

impl Nesting {
    /// The most brackets that have been open at once.
    pub(super) fn deepest(&self) -> usize {
        self.deepest
    }

    pub(super) fn take_line(&mut self, line: &str) {
        for part in line.split(OTHER_LINE_BREAKS) {
            let part = part.trim_start_matches('\u{feff}').as_bytes();
            let mut at = self.begin_line(part);
            while at < part.len() {
                at += match self.scalar {
                    Some(scalar) => self.pass_text(scalar, &part[at..]),
                    None => self.pass_token(&part[at..], at),
                };
            }
        }
    }

    /// Ends a scalar that does not reach into this line. Returns where the line's content starts.
    fn begin_line(&mut self, line: &[u8]) -> usize {
        self.node_column = None;
        let is_document_marker = line.starts_with(b"---") || line.starts_with(b"...");
        if is_document_marker && is_blank(line.get(3)) {
            self.scalar = None;
            return 3;
        }

        let indent = length_while(line, |byte| byte == b' ');
        let is_outdented = indent < line.len() && indent <= self.parent_column;
        let ends_by_indent = matches!(self.scalar, Some(Scalar::Plain | Scalar::Block));
        let is_comment = self.scalar == Some(Scalar::Plain) && line.get(indent) == Some(&b'#');
        if is_comment || (ends_by_indent && is_outdented && self.depth == 0) {
            self.scalar = None;
        }
        indent
    }

    /// Passes the token that `rest` starts with, or enters its scalar. Returns the bytes passed.
    fn pass_token(&mut self, rest: &[u8], column: usize) -> usize {
        let is_in_brackets = self.depth > 0;
        let stands_alone = is_blank(rest.get(1));
        match rest[0] {
            b' ' | b'\t' | b',' => {}
            b'#' => return rest.len(),
            b']' | b'}' => self.depth = self.depth.saturating_sub(1),
            b'?' | b':' if is_in_brackets => {}
            b'-' | b'?' | b':' if stands_alone => {
                if !is_in_brackets {
                    self.parent_column = self.node_column.take().unwrap_or(column);
                }
            }
            _ => {
                self.node_column.get_or_insert(column);
                return self.enter_node(rest);
            }
        }
        1
    }

    /// Passes what a node starts with: a bracket, an anchor, a tag or a scalar's first byte.
    fn enter_node(&mut self, rest: &[u8]) -> usize {
        match rest[0] {
            b'[' | b'{' => {
                self.depth += 1;
                self.deepest = self.deepest.max(self.depth);
            }
            b'&' | b'*' => return 1 + length_while(&rest[1..], is_in_anchor),
            b'!' if rest.starts_with(b"!<") => return 1 + length_while(rest, |byte| byte != b'>'),
            b'!' => return length_while(rest, is_in_tag),
            b'\'' => self.scalar = Some(Scalar::SingleQuoted),
            b'"' => self.scalar = Some(Scalar::DoubleQuoted),
            b'|' | b'>' if self.depth == 0 => self.scalar = Some(Scalar::Block),
            _ => self.scalar = Some(Scalar::Plain),
        }
        1
    }

    /// Passes a piece of the scalar, or leaves it. Returns the bytes passed.
    fn pass_text(&mut self, scalar: Scalar, rest: &[u8]) -> usize {
        match (scalar, rest[0]) {
            (Scalar::Block, _) => rest.len(),
            (Scalar::DoubleQuoted, b'\\') => 2,
            // A doubled single quote ends one scalar and starts another, which comes to the same.
            (Scalar::SingleQuoted, b'\'') | (Scalar::DoubleQuoted, b'"') => {
                self.scalar = None;
                1
            }
            (Scalar::Plain, _) if self.ends_plain_scalar(rest) => {
                self.scalar = None;
                0
            }
            _ => 1,
        }
    }

    fn ends_plain_scalar(&self, rest: &[u8]) -> bool {
        match rest[0] {
            b':' => is_blank(rest.get(1)),
            b' ' | b'\t' => rest.get(1) == Some(&b'#'),
            byte => self.depth > 0 && FLOW_INDICATORS.contains(&byte),
        }
    }
}

/// The end of the line is blank too.
fn is_blank(byte: Option<&u8>) -> bool {
    matches!(byte, None | Some(b' ' | b'\t'))
}

fn is_in_anchor(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_'
}

fn is_in_tag(byte: u8) -> bool {
    !is_blank(Some(&byte)) && !FLOW_INDICATORS.contains(&byte)
}

fn length_while(bytes: &[u8], test: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| test(byte)).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deepest(yaml: &str) -> usize {
        let parsed = serde_yaml::from_str::<serde_yaml::Value>(yaml);
        assert!(parsed.is_ok(), "{yaml}: {parsed:?}");

        let mut nesting = Nesting::default();
        for line in yaml.lines() {
            nesting.take_line(line);
        }
        nesting.deepest()
    }

    #[test]
    fn brackets_in_scalars_and_comments_open_nothing() {
        for yaml in [
            "a: west[[",
            "a: 'it''s: [['",
            "a: \"\\\" [[\\\\\"",
            "a: b # [[",
            "- -[[",
            "DN1: b[[",
            "a: b\n  [[",
            "a: 'b\n  [['",
            "- a: |\n    [[\n\n    [[\n  b: c",
        ] {
            assert_eq!(deepest(yaml), 0, "{yaml}");
        }
    }

    #[test]
    fn no_scalar_or_comment_hides_a_bracket_that_opens() {
        for yaml in [
            "a: [[b]]",
            "a: [']', [b]]",
            "a: [\"\\\"]\", [b]]",
            "a: [ # ]\n  [b]]",
            "a: [b\n  # ]\n  , [c]]",
            "a: [it's, [b]]",
            "a: [b\n  'c, [d]]",
            "a: {\"b\":[c]}",
            "a: it's\nb: [[c]]",
            "a: b\n  'c\nd: [[e]]",
            "- a: |\n    'b\n  c: [[d]]",
            "a: &b !c [[d]]",
            "a: [!<]> b, [c]]",
            "a: b # c\u{2028}d: [[e]]",
            "--- [[a]]",
        ] {
            assert_eq!(deepest(yaml), 2, "{yaml}");
        }
    }
}
