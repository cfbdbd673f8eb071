//! Line plots as SVG, for the examples.
#![allow(dead_code, reason = "each example uses a part")]

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Okabe and Ito's colours, which stay apart under colour blindness, and grey.
const COLOURS: [(u8, u8, u8); 8] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (0, 0, 0),
    (130, 130, 130),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Solid,
    Dashed,
    Marks,
}

struct Line {
    label: String,
    colour: usize,
    stroke: Stroke,
    points: Vec<(f64, f64)>,
}

pub struct Panel {
    texts: [String; 3],
    logarithmic: bool,
    y_range: Option<Range<f64>>,
    lines: Vec<Line>,
}

/// `count` evenly spaced values, both ends included.
pub fn spaced(from: f64, to: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| (from + (to - from) * k as f64 / (count - 1) as f64).min(to)).collect()
}

impl Panel {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            texts: [title, x_label, y_label].map(String::from),
            logarithmic: false,
            y_range: None,
            lines: Vec::new(),
        }
    }

    /// Shows only this range of y.
    pub fn within(self, y_range: Range<f64>) -> Self {
        Self { y_range: Some(y_range), ..self }
    }

    /// A logarithmic y axis between these powers of ten. Smaller values sit on the lower edge.
    pub fn decades(self, from: i32, to: i32) -> Self {
        Self { logarithmic: true, ..self.within(from.into()..to.into()) }
    }

    /// Only the first line with a label goes in the legend, and none with an empty one.
    pub fn add(
        &mut self,
        label: &str,
        colour: usize,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let floor = self.y_range.as_ref().map_or(f64::MIN, |range| range.start);
        let points = points
            .into_iter()
            .map(|(x, y)| (x, if self.logarithmic { y.abs().log10().max(floor) } else { y }))
            .collect();
        let label = if self.lines.iter().any(|line| line.label == label) { "" } else { label };
        self.lines.push(Line { label: label.into(), colour, stroke, points });
    }

    fn extent(&self, coordinate: fn(&(f64, f64)) -> f64, padding: f64) -> Range<f64> {
        let values = self.lines.iter().flat_map(|line| &line.points).map(coordinate);
        let (low, high) = values
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        low - padding * (high - low)..high + padding * (high - low)
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Outcome {
        let [title, x_label, y_label] = &self.texts;
        let y_range = self.y_range.clone().unwrap_or_else(|| self.extent(|point| point.1, 0.05));
        let (plot, legend) = area.split_vertically(area.dim_in_pixel().1 - 56);
        let mut chart = ChartBuilder::on(&plot)
            .caption(title, ("sans-serif", 20))
            .margin(12)
            .margin_right(24)
            .x_label_area_size(42)
            .y_label_area_size(66)
            .build_cartesian_2d(self.extent(|point| point.0, 0.0), y_range.clone())?;
        let plain = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
        let power = |value: &f64| format!("1e{}", plain(value));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_label)
            .y_desc(y_label)
            .x_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 16));
        mesh.x_label_formatter(&plain)
            .y_label_formatter(if self.logarithmic { &power } else { &plain })
            .draw()?;

        let mut corner = (20, 12);
        for line in &self.lines {
            let (red, green, blue) = COLOURS[line.colour % COLOURS.len()];
            let style = RGBColor(red, green, blue).stroke_width(if line.stroke == Stroke::Marks {
                1
            } else {
                2
            });
            for run in line.points.split(|point| !(y_range.start..=y_range.end).contains(&point.1))
            {
                let pixels: Vec<_> = run.iter().map(|point| chart.backend_coord(point)).collect();
                let origin = plot.get_base_pixel();
                stroke(
                    &plot,
                    pixels.iter().map(|pixel| (pixel.0 - origin.0, pixel.1 - origin.1)).collect(),
                    line.stroke,
                    style,
                )?;
            }
            if !line.label.is_empty() {
                let width = 50 + 7 * line.label.chars().count() as i32;
                if corner.0 + width > area.dim_in_pixel().0 as i32 {
                    corner = (20, corner.1 + 18);
                }
                stroke(
                    &legend,
                    vec![(corner.0 + 4, corner.1), (corner.0 + 26, corner.1)],
                    line.stroke,
                    style,
                )?;
                legend.draw(&Text::new(
                    line.label.clone(),
                    (corner.0 + 33, corner.1 - 5),
                    ("sans-serif", 16),
                ))?;
                corner.0 += width;
            }
        }
        Ok(())
    }
}

fn stroke(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    pixels: Vec<(i32, i32)>,
    stroke: Stroke,
    style: ShapeStyle,
) -> Outcome {
    match stroke {
        Stroke::Solid => area.draw(&PathElement::new(pixels, style))?,
        Stroke::Dashed => {
            area.draw(&plotters::element::DashedPathElement::new(pixels, 6, 4, style))?
        }
        Stroke::Marks => {
            pixels.into_iter().try_for_each(|pixel| area.draw(&Cross::new(pixel, 3, style)))?
        }
    }
    Ok(())
}

/// Draws the panels in rows of two.
pub fn save(path: impl AsRef<Path>, panels: &[Panel]) -> Outcome {
    let (rows, columns) = (panels.len().div_ceil(2), panels.len().min(2));
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(
            &mut svg,
            (if columns == 1 { 760 } else { 1160 }, 460 * rows as u32),
        )
        .into_drawing_area();
        root.fill(&WHITE)?;
        panels
            .iter()
            .zip(root.split_evenly((rows, columns)))
            .try_for_each(|(panel, area)| panel.draw(&area))?;
        root.present()?;
    }
    std::fs::write(&path, svg)
        .map_err(|error| format!("cannot write {}: {error}", path.as_ref().display()).into())
}

/// The first argument, or a default.
pub fn output_path(default: &str) -> String {
    std::env::args().nth(1).unwrap_or_else(|| default.into())
}
