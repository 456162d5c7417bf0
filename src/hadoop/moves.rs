//! Reads `moves.csv`.

use rackscope_input::{Column, InputError, Source, Table};

use crate::names::split_port;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Move {
    pub is_copy: bool,
    pub block_id: i64,
    pub bytes: u64,
    pub from: String,
    pub to: String,
    /// The block's file when the plan was made. It saves asking the NameNode.
    pub path: Option<String>,
    /// The block pool, which names the nameservice. Older plans do not say.
    pub pool: Option<String>,
    /// Whether its reason is balance and not safety, if it gives one.
    pub is_for_balance: Option<bool>,
}

impl Move {
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        const COLUMNS: &[Column] = &[
            Column::required(&["action"]),
            Column::required(&["block"]),
            Column::required(&["bytes"]),
            Column::required(&["from"]),
            Column::required(&["to"]),
            Column::optional(&["path"]),
            Column::optional(&["pool"]),
            Column::optional(&["reason"]),
        ];
        let mut table = Table::new(source.with_size_limit(16 << 30))?;
        table.require_header(COLUMNS)?;
        let mut moves = Vec::new();
        while let Some(row) = table.next_row()? {
            let wrong = |value: &str, wanted: &str| {
                row.line.error(
                    format!("\"{value}\" is not {wanted}"),
                    "Correct it, or run `rackscope plan` again",
                )
            };
            let node = |column: usize| {
                let address = row.text(column)?;
                let is_sound =
                    split_port(address).1.is_some() && !address.contains(char::is_whitespace);
                is_sound
                    .then(|| address.to_owned())
                    .ok_or_else(|| wrong(address, "an address with a port"))
            };
            let (action, block) = (row.text(0)?.to_lowercase(), row.text(1)?.to_lowercase());
            if action != "move" && action != "copy" {
                return Err(wrong(&action, "move or copy"));
            }
            let block_id = block.strip_prefix("blk_").and_then(|id| id.parse().ok());
            let reason = row.optional(7)?.map(str::to_lowercase);
            moves.push(Self {
                is_for_balance: reason.map(|reason| reason.starts_with("balance")),
                is_copy: action == "copy",
                block_id: block_id
                    .ok_or_else(|| wrong(&block, "a block such as blk_1073741825"))?,
                bytes: row.number(2)?.unwrap_or(0.0) as u64,
                from: node(3)?,
                to: node(4)?,
                path: row.optional(5)?.map(str::to_owned),
                pool: row.optional(6)?.map(str::to_owned),
            });
        }
        Ok(moves)
    }
}
