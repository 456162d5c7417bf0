//! The operator's word on round trips that fall into only two *tiers*, or classes of about equal
//! time. The VMs that are near each other may then share a host or only a rack, and round trips
//! cannot tell which.

use std::str::FromStr;

use rackscope_input::{Column, InputError, Source, Table};
use serde::{Deserialize, Serialize};

/// The one column of `two-tiers.csv`.
const HEADING: &str = "groups_are";
/// How the two choices are spelled there and on the command line.
const HOSTS: &str = "hosts";
const RACKS: &str = "racks";

/// What the near groups are when round trips show only "near" and "far".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TwoTiers {
    /// VMs that are near each other share a host.
    Hosts,
    /// VMs that are near each other share a rack.
    Racks,
}

impl FromStr for TwoTiers {
    type Err = &'static str;

    /// Takes `hosts` or `racks`, in any case.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().as_str() {
            HOSTS => Ok(Self::Hosts),
            RACKS => Ok(Self::Racks),
            _ => Err("choose hosts or racks"),
        }
    }
}

impl TwoTiers {
    /// Reads `two-tiers.csv`: the heading `groups_are`, and under it `hosts` or `racks`.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        const COLUMNS: &[Column] = &[Column::required(&[HEADING])];
        const REMEDY: &str = "Write groups_are, and under it hosts or racks";

        let mut table = Table::new(source)?;
        let no_answer =
            InputError::new(table.name(), "it does not say what the groups are", REMEDY);
        if !table.find_header(COLUMNS) {
            return Err(no_answer);
        }
        let Some(row) = table.next_row()? else {
            return Err(no_answer);
        };

        row.text(0)?
            .parse()
            .map_err(|_| row.line.error("this is neither hosts nor racks", REMEDY))
    }

    /// The table that [`TwoTiers::read`] reads back.
    pub fn to_csv(self) -> String {
        let choice = match self {
            Self::Hosts => HOSTS,
            Self::Racks => RACKS,
        };
        format!("{HEADING}\n{choice}\n")
    }
}
