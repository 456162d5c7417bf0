//! Recognises the name of a cloud's region, so that it is not taken for a rack.

const DIRECTIONS: [&str; 5] = ["north", "south", "east", "west", "central"];
/// As AWS, Azure and Google spell them, with spaces between.
const PARTS_OF_THE_WORLD: &str = "af africa america ap asia australia austria belgium brazil ca \
    canada chile china cn denmark eu europe france germany il india indonesia israel italy japan \
    korea malaysia me mexico mx newzealand norway poland qatar sa spain sweden switzerland taiwan \
    uae uk us usgov";

/// Whether the letters of a name are a part of the world and a direction, as in `westeurope`,
/// `East US 2`, `us-east-1` and `europe-west4`.
pub(super) fn is_region_name(name: &str) -> bool {
    // Slashes stay, so that a rack's path such as `/us-east-1` matches nothing.
    let mut letters = name.to_lowercase();
    letters.retain(|c| c.is_alphabetic() || c == '/');
    if !DIRECTIONS
        .iter()
        .any(|direction| letters.contains(direction))
    {
        return false;
    }

    for direction in DIRECTIONS {
        letters = letters.replace(direction, "");
    }
    PARTS_OF_THE_WORLD
        .split_whitespace()
        .any(|part| part == letters)
}
