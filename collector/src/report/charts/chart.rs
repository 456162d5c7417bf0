//! A chart, as lists of shapes and labels that the template writes out as SVG.
//!
//! Callers give positions in their data's units. Here they become SVG's, in which y runs downwards.
//! A shape's look comes from its class in `report.css`.

use super::span::Span;

/// The style sheet's classes for filled shapes.
pub(super) const AMBER: &str = "c1";
pub(super) const GREEN: &str = "c2";
pub(super) const BLUE: &str = "c3";
pub(super) const GREY: &str = "c4";
pub(super) const PALE_BAND: &str = "band";

/// The edges of the plot, within the template's view box of 520 by 260.
const LEFT: f64 = 48.0;
const RIGHT: f64 = 508.0;
const TOP: f64 = 16.0;
const BOTTOM: f64 = 232.0;

/// Where the labels stand: those of the y axis end left of the plot, and the others have their
/// baseline below it or above it.
const Y_LABELS_END: f64 = LEFT - 6.0;
const X_LABELS_BASELINE: f64 = BOTTOM + 18.0;
const MARK_LABELS_BASELINE: f64 = TOP - 4.0;
/// Text is centred on a line if its baseline is this far below it.
const HALF_TEXT_HEIGHT: f64 = 4.0;
/// A label of the x axis is centred only between these. Beyond them it could be cut off.
const CENTRED_FROM: f64 = LEFT + 10.0;
const CENTRED_UNTIL: f64 = RIGHT - 30.0;

/// A position in the data's units.
#[derive(Clone, Copy)]
pub(super) struct Point {
    x: f64,
    y: f64,
}

impl Point {
    pub(super) fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }
}

/// An SVG `path`.
pub(in crate::report) struct Shape {
    pub class: &'static str,
    /// Its `d` attribute.
    pub path: String,
    /// Empty for none.
    pub tooltip: String,
}

/// An SVG `text`, in SVG's units.
pub(in crate::report) struct Label {
    pub x: f64,
    pub y: f64,
    /// Which part of the text is at `x`: its `start`, `middle` or `end`.
    pub anchor: &'static str,
    pub text: String,
}

/// What the colour of one class stands for.
pub(in crate::report) struct LegendEntry {
    pub class: &'static str,
    pub text: String,
}

impl LegendEntry {
    pub(super) fn new(class: &'static str, text: impl Into<String>) -> Self {
        let text = text.into();
        Self { class, text }
    }
}

/// One chart. Later shapes cover earlier ones.
pub(in crate::report) struct Chart {
    pub shapes: Vec<Shape>,
    pub labels: Vec<Label>,
    pub legend: Vec<LegendEntry>,
    x_axis: Span,
    y_axis: Span,
}

impl Chart {
    /// An empty chart. Anything outside these axes will be drawn at their edge.
    pub(super) fn new(x_axis: Span, y_axis: Span) -> Self {
        Self {
            shapes: Vec::new(),
            labels: Vec::new(),
            legend: Vec::new(),
            x_axis,
            y_axis,
        }
    }

    /// Draws a line through `points`.
    pub(super) fn line(&mut self, points: impl IntoIterator<Item = Point>, tooltip: String) {
        self.draw("line", points, tooltip);
    }

    /// Draws a filled rectangle.
    pub(super) fn bar(&mut self, class: &'static str, x: Span, y: Span, tooltip: String) {
        let corners = [
            Point::new(x.start, y.start),
            Point::new(x.start, y.end),
            Point::new(x.end, y.end),
            Point::new(x.end, y.start),
        ];
        self.draw(class, corners, tooltip);
    }

    /// Draws a dashed line from bottom to top, with `text` above it.
    pub(super) fn mark(&mut self, x: f64, text: String, tooltip: String) {
        let ends = [
            Point::new(x, self.y_axis.start),
            Point::new(x, self.y_axis.end),
        ];
        self.draw("mark", ends, tooltip);
        self.labels.push(Label {
            x: self.svg_x(x),
            y: MARK_LABELS_BASELINE,
            anchor: "middle",
            text,
        });
    }

    /// Draws a labelled grid line at each round number of the y axis. `unit` follows the numbers.
    pub(super) fn grid(&mut self, unit: &str) {
        for tick in self.y_axis.ticks() {
            self.grid_line(tick, format!("{tick}{unit}"));
        }
    }

    /// Draws a faint line from left to right, with `text` left of it.
    pub(super) fn grid_line(&mut self, y: f64, text: String) {
        let ends = [
            Point::new(self.x_axis.start, y),
            Point::new(self.x_axis.end, y),
        ];
        self.draw("grid", ends, String::new());
        self.labels.push(Label {
            x: Y_LABELS_END,
            y: self.svg_y(y) + HALF_TEXT_HEIGHT,
            anchor: "end",
            text,
        });
    }

    /// Labels each round number of the x axis. `unit` follows the numbers.
    pub(super) fn label_x_ticks(&mut self, unit: &str) {
        for tick in self.x_axis.ticks() {
            self.label_x(tick, format!("{tick}{unit}"));
        }
    }

    /// Labels the two ends of the x axis.
    pub(super) fn label_x_ends(&mut self, left: String, right: String) {
        self.label_x(self.x_axis.start, left);
        self.label_x(self.x_axis.end, right);
    }

    fn label_x(&mut self, x: f64, text: String) {
        let x = self.svg_x(x);
        let anchor = if x > CENTRED_UNTIL {
            "end"
        } else if x < CENTRED_FROM {
            "start"
        } else {
            "middle"
        };
        self.labels.push(Label {
            x,
            y: X_LABELS_BASELINE,
            anchor,
            text,
        });
    }

    fn draw(
        &mut self,
        class: &'static str,
        points: impl IntoIterator<Item = Point>,
        tooltip: String,
    ) {
        let positions: Vec<String> = points
            .into_iter()
            .map(|point| format!("{} {}", self.svg_x(point.x), self.svg_y(point.y)))
            .collect();

        // In a path, M moves to the first position and each L draws a line to the next.
        let path = format!("M{}", positions.join("L"));
        self.shapes.push(Shape {
            class,
            path,
            tooltip,
        });
    }

    fn svg_x(&self, x: f64) -> f64 {
        to_tenths(LEFT + self.x_axis.share(x) * (RIGHT - LEFT))
    }

    fn svg_y(&self, y: f64) -> f64 {
        to_tenths(BOTTOM - self.y_axis.share(y) * (BOTTOM - TOP))
    }
}

/// More digits could not be seen, and would only make the page larger.
fn to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
