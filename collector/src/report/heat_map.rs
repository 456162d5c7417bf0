//! The heat map: a square picture with a pixel for the round trip of each pair of VMs. The VMs are
//! in the order of the tree, so hosts and racks show as squares on the diagonal.
//!
//! It is a PNG inside the page, because a million table cells would stall a browser.

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rackscope::topology::Topology;

use super::round_trips::RoundTrips;

/// Red, green and blue at even steps from quick to slow. Lightness falls steadily, so the picture
/// can be read without colour vision. The legend in `report.css` has the same colours.
const RAMP: [[f32; 3]; 4] = [
    [253.0, 231.0, 37.0],
    [53.0, 183.0, 121.0],
    [49.0, 104.0, 142.0],
    [68.0, 1.0, 84.0],
];
/// A pixel is a number into a palette. This one is transparent, for a pair that was not measured.
const NOT_MEASURED: u8 = 0;
/// The palette's other entries, from 1 on, are this many shades along the [`RAMP`].
const SHADES: u8 = 64;
/// A rack's name is written beside the picture only if the rack has this much of its side. That is
/// about one line of the style sheet's 11 pixels in 300.
const LEAST_PERCENT_FOR_A_NAME: f64 = 3.5;

/// What the template needs for the heat map.
pub(super) struct HeatMap<'a> {
    pub png_base64: String,
    /// The round trip that has the first shade.
    pub least_us: f32,
    /// The round trip from which on all have the last shade.
    pub most_us: f32,
    /// From top to bottom.
    pub racks: Vec<RackLabel<'a>>,
}

/// A rack's stretch of the picture's left side.
pub(super) struct RackLabel<'a> {
    pub name: &'a str,
    pub height_percent: f64,
    pub has_room_for_name: bool,
}

impl<'a> HeatMap<'a> {
    pub(super) fn new(trips: &RoundTrips<'a>) -> Result<Self> {
        let png = encode_png(&pixels(trips), u32::try_from(trips.vm_count())?)?;
        Ok(Self {
            png_base64: STANDARD.encode(png),
            least_us: trips.least_us,
            most_us: trips.most_us,
            racks: rack_labels(trips.topology),
        })
    }
}

/// Each pixel's number in the palette, row by row.
fn pixels(trips: &RoundTrips<'_>) -> Vec<u8> {
    let side = trips.vm_count();
    let mut pixels = Vec::with_capacity(side * side);
    for row in 0..side {
        for column in 0..side {
            pixels.push(match trips.between(row, column) {
                Some(rtt_us) => shade_of(rtt_us, trips),
                None => NOT_MEASURED,
            });
        }
    }
    pixels
}

fn shade_of(rtt_us: f32, trips: &RoundTrips<'_>) -> u8 {
    let share = (rtt_us - trips.least_us) / (trips.most_us - trips.least_us);
    1 + (share.clamp(0.0, 1.0) * f32::from(SHADES - 1)).round() as u8
}

/// Red, green and blue for each entry, mixed from the two nearest colours of the [`RAMP`].
fn palette() -> Vec<u8> {
    let mut palette = Vec::new();
    for entry in 0..=SHADES {
        let share = f32::from(entry.saturating_sub(1)) / f32::from(SHADES - 1);
        let position = share * (RAMP.len() - 1) as f32;
        let before = (position as usize).min(RAMP.len() - 2);
        let towards_next = position - before as f32;

        for (from, to) in RAMP[before].into_iter().zip(RAMP[before + 1]) {
            palette.push((from + (to - from) * towards_next) as u8);
        }
    }
    palette
}

fn encode_png(pixels: &[u8], side: u32) -> Result<Vec<u8>> {
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, side, side);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette());
    // The first entry has no opacity, and those that are not listed are solid.
    encoder.set_trns(vec![0]);

    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(png)
}

fn rack_labels(topology: &Topology) -> Vec<RackLabel<'_>> {
    let mut labels = Vec::new();
    for nodes in topology.racks() {
        let height_percent = 100.0 * nodes.len() as f64 / topology.nodes.len() as f64;
        labels.push(RackLabel {
            name: &nodes[0].rack,
            height_percent,
            has_room_for_name: height_percent >= LEAST_PERCENT_FOR_A_NAME,
        });
    }
    labels
}
