//! Colours good and bad news, if standard output is a terminal.

use std::io::IsTerminal;
use std::sync::LazyLock;

use anstream::{AutoStream, ColorChoice};
use anstyle::AnsiColor;
use rackscope::topology::Verdict;

/// `NO_COLOR` and a dumb terminal turn colour off. Nothing turns it on for a pipe.
static IS_COLOUR_WANTED: LazyLock<bool> = LazyLock::new(|| {
    let output = std::io::stdout();
    output.is_terminal() && AutoStream::choice(&output) != ColorChoice::Never
});

/// What kind of news a piece of text is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Plain,
    Good,
    Doubtful,
    Bad,
}

impl Tone {
    /// The tone for how well the racks or the hosts are known.
    pub(crate) fn of(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Measured | Verdict::Labelled => Self::Good,
            Verdict::Ambiguous => Self::Doubtful,
            Verdict::Undetermined => Self::Bad,
        }
    }

    /// Wraps the text in the terminal's codes for this tone, where colour is wanted.
    pub(crate) fn paint(self, text: String) -> String {
        let colour = match self {
            Self::Plain => return text,
            Self::Good => AnsiColor::Green,
            Self::Doubtful => AnsiColor::Yellow,
            Self::Bad => AnsiColor::Red,
        };
        if !*IS_COLOUR_WANTED {
            return text;
        }

        let style = colour.on_default().bold();
        // The alternate form of a style is the code that ends it.
        format!("{style}{text}{style:#}")
    }
}
