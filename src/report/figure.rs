//! A few cycles of some pins as a text waveform.

use std::fmt::Write;

use crate::error::{Figure, FigureRow};

/// A longer value shows only its two ends.
const MOST_DIGITS: usize = 16;

pub fn draw(figure: &Figure, has_colour: bool) -> String {
    let count = figure.rows.first().map_or(0, |row| row.values.len()) as u64;
    let cycles = figure.first_cycle..figure.first_cycle + count;
    let digits = figure.rows.iter().flat_map(|row| &row.values).map(|value| value.len().min(MOST_DIGITS));
    let column = digits.max().unwrap_or(0).max(cycles.end.to_string().len()) + 3;
    let margin = figure.rows.iter().map(|row| row.name.chars().count()).max().unwrap_or(0).max("cycle".len());
    let cell = |text: String, is_marked: bool| match (is_marked, has_colour) {
        (false, _) => format!(" {text:<0$}", column - 1),
        (true, false) => format!("{:<column$}", format!("[{text}]")),
        (true, true) => format!("\x1b[1;31m{:<column$}\x1b[0m", format!("[{text}]")),
    };
    let heading: String =
        cycles.clone().map(|cycle| cell(cycle.to_string(), cycle == figure.marked_cycle)).collect();
    let mut text = format!("  {:<margin$} {}\n", "cycle", heading.trim_end());
    for row in &figure.rows {
        let values = cycles
            .clone()
            .zip(&row.values)
            .map(|(cycle, value)| cell(shortened(value), row.at_fault && cycle == figure.marked_cycle));
        let line = if row.is_bit { levels(row, column) } else { values.collect() };
        _ = writeln!(text, "  {:<margin$} {}", row.name, line.trim_end());
    }
    text
}

fn shortened(value: &str) -> String {
    let half = MOST_DIGITS / 2 - 1;
    if value.len() <= MOST_DIGITS {
        value.to_string()
    } else {
        format!("{}..{}", &value[..half], &value[value.len() - half..])
    }
}

fn levels(row: &FigureRow, column: usize) -> String {
    let mut line = String::new();
    for (index, value) in row.values.iter().enumerate() {
        let level = match value.as_str() {
            "0" => '_',
            "1" => '‾',
            _ => 'x',
        };
        line.push(match (index.checked_sub(1).map(|before| row.values[before].as_str()), level) {
            (None, _) => ' ',
            (Some("0"), '‾') => '/',
            (Some("1"), '_') => '\\',
            _ => level,
        });
        line.extend(std::iter::repeat_n(level, column - 1));
    }
    line
}
