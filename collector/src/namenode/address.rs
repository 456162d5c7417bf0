//! Makes sense of a NameNode's web address as the operator typed or pasted it.

use anyhow::{Result, bail};
use reqwest::Url;

use crate::console::Misuse;

/// The address to which the name of a page, such as `jmx`, can be added.
///
/// Without a scheme it is taken to be HTTP. An address from a browser may end in a page, which is
/// dropped. The rest of its path stays, since it may be a gateway's prefix.
pub(crate) fn web_address(address: &str) -> Result<Url> {
    let with_scheme = if address.contains("://") {
        address.to_owned()
    } else {
        format!("http://{address}")
    };
    let mut base = match Url::parse(&with_scheme) {
        Ok(url) if url.scheme().starts_with("http") => url,
        _ => bail!(Misuse(format!(
            "{address} is not a web address. Give one like http://namenode:9870"
        ))),
    };
    base.set_query(None);
    base.set_fragment(None);

    let last_segment = base.path().rsplit('/').next().unwrap_or_default();
    if is_page(last_segment)
        && let Ok(mut path) = base.path_segments_mut()
    {
        path.pop();
    }
    Ok(base)
}

/// An empty segment, which follows a closing slash, is the front page.
#[expect(
    clippy::case_sensitive_file_extension_comparisons,
    reason = "the path of a URL is case-sensitive"
)]
fn is_page(segment: &str) -> bool {
    segment.ends_with(".html") || ["", "fsck", "jmx", "conf"].contains(&segment)
}
