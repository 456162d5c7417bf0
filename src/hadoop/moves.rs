//! Reads `moves.csv`, the steps that `rackscope plan` writes and `rackscope apply` carries out.

use rackscope_input::{Column, InputError, Row, Source, Table};

use crate::names::split_port;

/// 16 GiB. A plan may have a row for each of millions of blocks, which the usual limit forbids.
const LARGEST_FILE_BYTES: u64 = 16 << 30;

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

// Positions in `COLUMNS`.
const ACTION: usize = 0;
const BLOCK: usize = 1;
const BYTES: usize = 2;
const FROM: usize = 3;
const TO: usize = 4;
const PATH: usize = 5;
const POOL: usize = 6;
const REASON: usize = 7;

/// One step of a plan: a replica is moved, or copied, from one DataNode to another.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Move {
    /// The source keeps its replica, so the block gains one.
    pub is_copy: bool,
    /// The number in the block's name, `blk_ID`.
    pub block_id: i64,
    /// The replica's length; 0 if the row does not give it.
    pub bytes: u64,
    /// The `ip:port` of the DataNode that has the replica.
    pub from: String,
    /// The `ip:port` of the DataNode that gets it.
    pub to: String,
    /// The block's file when the plan was made. It saves asking the NameNode.
    pub path: Option<String>,
    /// The block pool, which names the nameservice. Older plans do not say.
    pub pool: Option<String>,
    /// Whether its reason is balance and not safety. `None` if it gives no reason.
    pub is_for_balance: Option<bool>,
}

impl Move {
    /// Reads every step, in the order of the file. One faulty row refuses the whole file.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        let mut table = Table::new(source.with_size_limit(LARGEST_FILE_BYTES))?;
        table.require_header(COLUMNS)?;

        let mut moves = Vec::new();
        while let Some(row) = table.next_row()? {
            moves.push(Self::from_row(&row)?);
        }
        Ok(moves)
    }

    fn from_row(row: &Row<'_>) -> Result<Self, InputError> {
        let action = row.text(ACTION)?.to_lowercase();
        let block = row.text(BLOCK)?.to_lowercase();
        if action != "move" && action != "copy" {
            return Err(wrong_value(row, &action, "move or copy"));
        }

        let reason = row.optional(REASON)?.map(str::to_lowercase);
        let Some(block_id) = block.strip_prefix("blk_").and_then(|id| id.parse().ok()) else {
            return Err(wrong_value(row, &block, "a block such as blk_1073741825"));
        };

        Ok(Self {
            is_copy: action == "copy",
            block_id,
            bytes: row.number(BYTES)?.unwrap_or(0.0) as u64,
            from: datanode_address(row, FROM)?,
            to: datanode_address(row, TO)?,
            path: row.optional(PATH)?.map(str::to_owned),
            pool: row.optional(POOL)?.map(str::to_owned),
            is_for_balance: reason.map(|reason| reason.starts_with("balance")),
        })
    }
}

fn datanode_address(row: &Row<'_>, column: usize) -> Result<String, InputError> {
    let address = row.text(column)?;
    let (_, port) = split_port(address);
    if port.is_none() || address.contains(char::is_whitespace) {
        return Err(wrong_value(row, address, "an address with a port"));
    }
    Ok(address.to_owned())
}

fn wrong_value(row: &Row<'_>, value: &str, wanted: &str) -> InputError {
    row.line.error(
        format!("\"{value}\" is not {wanted}"),
        "Correct it, or run `rackscope plan` again",
    )
}
