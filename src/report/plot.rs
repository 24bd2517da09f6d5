//! Draws plots as inline SVG, without scripts. Hovering over a plot shows its values.

use std::fmt::Write;

use super::escape::escape;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Further series reuse them with other
/// dashes.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
/// The edges of the frame, in a picture of 480 × 300.
const LEFT: f64 = 62.0;
const RIGHT: f64 = 466.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 254.0;
const MAX_HOVER_COLUMNS: usize = 150;
const MAX_MARKED_POINTS: usize = 30;

#[derive(Default)]
pub(super) struct Plot {
    pub title: String,
    /// What the plot shows for this sample. It is printed in bold before the general caption.
    pub conclusion: String,
    pub caption: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub log_y: bool,
    /// The y axis is scaled as if no value were higher than this.
    pub y_limit: Option<f64>,
    pub series: Vec<Series>,
    /// Shaded rectangles behind the lines: the two corners, and a count.
    pub cells: Vec<([f64; 2], [f64; 2], f64)>,
    pub clouds: Vec<Cloud>,
    /// Points that are marked with a ring and a label.
    pub spots: Vec<([f64; 2], String)>,
}

/// Discs of one colour.
pub(super) struct Cloud {
    pub name: String,
    pub colour: usize,
    pub discs: Vec<Disc>,
}

pub(super) struct Disc {
    pub at: [f64; 2],
    pub radius: f64,
    /// Shown while the pointer is over it.
    pub label: String,
}

pub(super) struct Series {
    pub name: String,
    pub points: Vec<[f64; 2]>,
    pub colour: usize,
    pub dash: usize,
}

struct Axis {
    ticks: Vec<f64>,
    is_log: bool,
    pixels: [f64; 2],
}

impl Axis {
    /// Chooses about five round ticks that cover all the values. A log axis has a tick at each power of ten,
    /// and shows only about the top five decades. `pixels` are the positions of the axis' two ends.
    fn new(values: impl Iterator<Item = f64>, is_log: bool, pixels: [f64; 2]) -> Self {
        let values =
            values.map(|value| if is_log { value.log10() } else { value }).filter(|value| value.is_finite());
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low < high { (low, high) } else { (low.min(1e300) - 1.0, low.min(1e300) + 1.0) };
        let low = if is_log { low.max(high - 5.0) } else { low };
        let power = 10f64.powf(((high - low) / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|step| (high - low) / step <= 7.0);
        let step = if is_log { 1.0 } else { step.unwrap_or(1.0) };
        let first = (low / step).floor();
        let count = ((high / step).ceil() - first).clamp(1.0, 10.0) as u32;
        Self { ticks: (0..=count).map(|index| (first + f64::from(index)) * step).collect(), is_log, pixels }
    }

    /// Returns the data value at each tick.
    fn values(&self) -> impl Iterator<Item = f64> {
        self.ticks.iter().map(|&tick| if self.is_log { 10f64.powf(tick) } else { tick })
    }

    /// Returns each tick's label and pixel. Where three digits would make two labels equal, all get more.
    fn labels(&self) -> Vec<(String, f64)> {
        let step = self.ticks[1] - self.ticks[0];
        let is_fine = !self.is_log && self.values().any(|value| value.abs() >= 100.0 * step);
        let decimals = (-step.log10()).ceil().max(0.0) as usize;
        let label = |value: f64| if is_fine { format!("{value:.decimals$}") } else { number(value) };
        self.values().map(|value| (label(value), self.pixel(value))).collect()
    }

    /// Converts a data value to its pixel coordinate, clamped to the axis.
    fn pixel(&self, value: f64) -> f64 {
        let (value, first) = (if self.is_log { value.log10() } else { value }, self.ticks[0]);
        let share = (value - first) / (self.ticks[self.ticks.len() - 1] - first);
        self.pixels[0] + share.clamp(0.0, 1.0) * (self.pixels[1] - self.pixels[0])
    }
}

/// Formats a number for an axis or tooltip, with up to three significant digits: 12.3k, 0.456, 7.8e-5.
fn number(value: f64) -> String {
    let (scaled, suffix) = match value.abs() {
        0.0 => return "0".into(),
        ..1e-3 => return format!("{value:.1e}").replace(".0e", "e"),
        1e9.. => (value / 1e9, "G"),
        1e6.. => (value / 1e6, "M"),
        1e4.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    let text = format!("{scaled:.*}", (2.0 - scaled.abs().log10().floor()).max(1.0) as usize);
    format!("{}{suffix}", text.trim_end_matches('0').trim_end_matches('.'))
}

impl Series {
    /// Returns the SVG attributes for this series' colour and dash pattern.
    fn stroke(&self) -> String {
        let dash = DASHES[(self.dash + self.colour / COLOURS.len()) % DASHES.len()];
        format!("stroke=\"{}\" stroke-dasharray=\"{dash}\"", COLOURS[self.colour % COLOURS.len()])
    }
}

impl Plot {
    /// Appends a `<figure>`, unless there is nothing to draw.
    pub fn render(mut self, html: &mut String) -> std::fmt::Result {
        self.series.retain(|series| series.points.iter().any(|point| !self.log_y || point[1] > 0.0));
        if self.series.is_empty() && self.clouds.is_empty() && self.spots.is_empty() {
            return Ok(());
        }
        let corners = self.cells.iter().flat_map(|cell| [cell.0, cell.1]);
        let discs = self.clouds.iter().flat_map(|cloud| &cloud.discs).map(|disc| disc.at);
        let marks = corners.chain(discs).chain(self.spots.iter().map(|spot| spot.0));
        let points = self.series.iter().flat_map(|series| series.points.iter().copied()).chain(marks);
        let x = Axis::new(points.clone().map(|point| point[0]), false, [LEFT, RIGHT]);
        let heights = points.map(|point| point[1].min(self.y_limit.unwrap_or(f64::MAX)));
        let y = Axis::new(heights.chain([0.0]), self.log_y, [BOTTOM, TOP]);
        let title = escape(&self.title);
        write!(
            html,
            "<figure><h3>{title}</h3><svg viewBox=\"0 0 480 300\" role=\"img\" aria-label=\"{title}\">"
        )?;
        self.draw_axes(html, &x, &y)?;
        self.draw_data(html, &x, &y)?;
        self.draw_marks(html, &x, &y)?;
        self.draw_hover(html, &x)?;
        write!(html, "</svg><ul class=\"legend\">")?;
        for series in self.series.iter().filter(|series| !series.name.is_empty()) {
            let (stroke, name) = (series.stroke(), escape(&series.name));
            write!(
                html,
                "<li><svg viewBox=\"0 0 24 8\"><path class=\"line\" d=\"M0 4H24\" {stroke}/></svg>{name}</li>"
            )?;
        }
        for cloud in &self.clouds {
            let (fill, name) = (COLOURS[cloud.colour % COLOURS.len()], escape(&cloud.name));
            write!(
                html,
                "<li><svg viewBox=\"0 0 24 8\"><circle cx=\"18\" cy=\"4\" r=\"4\" fill=\"{fill}\"/></svg>{name}</li>"
            )?;
        }
        let conclusion = if self.conclusion.is_empty() {
            String::new()
        } else {
            format!("<b>{}</b> ", escape(&self.conclusion))
        };
        writeln!(html, "</ul><figcaption>{conclusion}{}</figcaption></figure>", self.caption)
    }

    /// Draws the grid lines, tick labels and axis titles.
    fn draw_axes(&self, html: &mut String, x: &Axis, y: &Axis) -> std::fmt::Result {
        for (value, at) in x.labels() {
            write!(html, "<path class=\"grid\" d=\"M{at:.1} {TOP}V{BOTTOM}\"/>")?;
            write!(html, "<text x=\"{at:.1}\" y=\"271\" text-anchor=\"middle\">{value}</text>")?;
        }
        for (value, at) in y.labels() {
            write!(html, "<path class=\"grid\" d=\"M{LEFT} {at:.1}H{RIGHT}\"/>")?;
            write!(html, "<text x=\"56\" y=\"{:.1}\" text-anchor=\"end\">{value}</text>", at + 4.0)?;
        }
        write!(html, "<text x=\"264\" y=\"293\" text-anchor=\"middle\">{}</text>", self.x_label)?;
        write!(
            html,
            "<text transform=\"translate(12 132) rotate(-90)\" text-anchor=\"middle\">{}</text>",
            self.y_label
        )
    }

    /// Draws the heat map cells and then the lines. A line with few points gets a dot at each.
    fn draw_data(&self, html: &mut String, x: &Axis, y: &Axis) -> std::fmt::Result {
        let most = self.cells.iter().map(|cell| cell.2).fold(1.0, f64::max);
        for &([left, bottom], [right, top], count) in self.cells.iter().filter(|cell| cell.2 > most / 2000.0)
        {
            let ([left, right], [bottom, top]) =
                ([left, right].map(|at| x.pixel(at)), [bottom, top].map(|at| y.pixel(at)));
            let shade = (count / most).sqrt();
            write!(
                html,
                "<path class=\"cell\" d=\"M{left:.1} {top:.1}H{right:.1}V{bottom:.1}H{left:.1}\" opacity=\"{shade:.2}\"/>"
            )?;
        }
        for series in &self.series {
            let pixels: Vec<_> =
                series.points.iter().map(|&[a, b]| format!("{:.1} {:.1}", x.pixel(a), y.pixel(b))).collect();
            write!(html, "<path class=\"line\" d=\"M{}\" {}/>", pixels.join("L"), series.stroke())?;
            if pixels.len() <= MAX_MARKED_POINTS {
                write!(html, "<path class=\"dots\" d=\"M{}h0\" {}/>", pixels.join("h0M"), series.stroke())?;
            }
        }
        Ok(())
    }

    /// Draws the scatter plot's discs, and the labelled rings.
    fn draw_marks(&self, html: &mut String, x: &Axis, y: &Axis) -> std::fmt::Result {
        for cloud in &self.clouds {
            write!(html, "<g class=\"cloud\" fill=\"{}\">", COLOURS[cloud.colour % COLOURS.len()])?;
            for Disc { at, radius, label } in &cloud.discs {
                let (across, up, label) = (x.pixel(at[0]), y.pixel(at[1]), escape(label));
                write!(
                    html,
                    "<circle cx=\"{across:.1}\" cy=\"{up:.1}\" r=\"{radius:.1}\"><title>{label}</title></circle>"
                )?;
            }
            write!(html, "</g>")?;
        }
        for (at, label) in &self.spots {
            let (across, up, label) = (x.pixel(at[0]), y.pixel(at[1]), escape(label));
            let (text_x, anchor) =
                if across > RIGHT - 30.0 { (across + 8.0, "end") } else { (across, "middle") };
            write!(html, "<g class=\"spot\"><circle cx=\"{across:.1}\" cy=\"{up:.1}\" r=\"7\"/>")?;
            write!(
                html,
                "<text x=\"{text_x:.1}\" y=\"{:.1}\" text-anchor=\"{anchor}\">{label}</text></g>",
                up - 11.0
            )?;
        }
        Ok(())
    }

    /// Adds invisible columns across the plot. Hovering over one shows a vertical line and each series' value
    /// there.
    fn draw_hover(&self, html: &mut String, x: &Axis) -> std::fmt::Result {
        let mut columns: Vec<f64> =
            self.series.iter().flat_map(|series| &series.points).map(|point| point[0]).collect();
        columns.sort_by(f64::total_cmp);
        columns.dedup();
        let columns: Vec<f64> =
            columns.iter().copied().step_by(columns.len().div_ceil(MAX_HOVER_COLUMNS).max(1)).collect();
        for (index, &column) in columns.iter().enumerate() {
            let at = x.pixel(column);
            let edge =
                |other: Option<&f64>, end: f64| other.map_or(end, |&other| (at + x.pixel(other)) / 2.0);
            let (left, right) = (edge(columns[..index].last(), LEFT), edge(columns.get(index + 1), RIGHT));
            let (text_x, anchor) = if at < 264.0 { (at + 6.0, "start") } else { (at - 6.0, "end") };
            write!(
                html,
                "<g class=\"hover\"><rect x=\"{left:.1}\" y=\"{TOP}\" width=\"{:.1}\" height=\"244\"/>",
                right - left
            )?;
            write!(html, "<path d=\"M{at:.1} {TOP}V{BOTTOM}\"/><text y=\"{TOP}\" text-anchor=\"{anchor}\">")?;
            write!(html, "<tspan x=\"{text_x:.1}\" dy=\"15\">{}: {}</tspan>", self.x_label, number(column))?;
            for series in &self.series {
                let distance = |point: &&[f64; 2]| (x.pixel(point[0]) - at).abs();
                let nearest = series.points.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
                if let Some(point) = nearest.filter(|point| distance(point) < 3.0) {
                    let name =
                        if series.name.is_empty() { self.y_label.into() } else { escape(&series.name) };
                    write!(html, "<tspan x=\"{text_x:.1}\" dy=\"15\">{name}: {}</tspan>", number(point[1]))?;
                }
            }
            write!(html, "</text></g>")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_labels_of_a_narrow_axis_differ() {
        for [low, high] in [[39.02, 39.11], [50.0, 50.004], [1e6, 1e6 + 900.0], [0.0, 1.0], [33.0, 35.0]] {
            let labels = super::Axis::new([low, high].into_iter(), false, [0.0, 1.0]).labels();
            assert!(labels.windows(2).all(|two| two[0].0 != two[1].0), "{labels:?}");
        }
    }

    #[test]
    fn numbers_have_three_digits() {
        let texts = [0.0, 150.0, 12_345.0, 2e6, 0.30000000004, 0.00456, 1e-5, 7.84e-5].map(super::number);
        assert_eq!(texts, ["0", "150", "12.3k", "2M", "0.3", "0.00456", "1e-5", "7.8e-5"]);
    }
}
