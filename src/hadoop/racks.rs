//! The paths that stand for "rack not known".

/// Where Hadoop puts a node when nothing tells it the rack.
pub const DEFAULT_RACK: &str = "/default-rack";

/// The last parts of such paths, in lower case and without `-` and `_`.
const UNKNOWN_RACK_NAMES: [&str; 5] = [
    "default",
    "defaultrack",
    "unknown",
    "unknownrack",
    "rackfilemissing",
];

/// Whether a path is what some topology script prints for a node that it does not know: Hadoop's
/// `/default-rack`, Cloudera's `/default`, repeated to any depth, or HDP's `/default/rack`.
/// `/default/rack1` is a real rack.
pub(crate) fn is_unknown_rack(path: &str) -> bool {
    let path = path.to_lowercase().replace(['-', '_'], "");
    let parts: Vec<&str> = path.split('/').filter(|part| !part.is_empty()).collect();
    let Some(last) = parts.last() else {
        return true;
    };

    UNKNOWN_RACK_NAMES.contains(last)
        || parts.contains(&"defaultrack")
        || parts == ["default", "rack"]
}
