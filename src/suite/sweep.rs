//! Parameters with an array of values, as in `parameter = { WIDTH = [8, 16] }`: one test for each combination.

use super::document::{Data, Entry, Value, bad};
use super::flags::dotted;
use crate::error::{Result, Span};

/// With their seeds or traces.
const MOST_TESTS: usize = 100_000;

/// One value for each parameter that is swept.
pub type Point = Vec<(String, String)>;

#[derive(Default)]
pub struct Sweep(Vec<(String, Vec<String>, Span)>);

impl Sweep {
    /// Splits the `parameter` key into a table of those that have one value, and the rest.
    pub fn take(entry: Option<&Entry>) -> Result<(Option<Entry>, Self)> {
        let Some(entry @ Entry { value: Value { data: Data::Table(pairs), .. }, .. }) = entry else {
            return Ok((None, Self::default()));
        };
        let (mut fixed, mut swept) = (Vec::new(), Vec::new());
        for (key, value) in dotted(pairs) {
            let Data::List(items) = &value.data else {
                fixed.push(Entry { key, value: value.clone(), ..entry.clone() });
                continue;
            };
            let text = |item: &Value| match &item.data {
                Data::Text(text) => Ok(text.clone()),
                Data::Integer(number) => Ok(number.to_string()),
                Data::Float(number) => Ok(number.to_string()),
                _ => Err(entry.wrong_type(item, "strings and numbers")),
            };
            let values: Vec<_> = items.iter().map(text).collect::<Result<_>>()?;
            if values.is_empty() {
                return Err(bad(&value.span, format!("`{key}` has no value to sweep")));
            }
            swept.push((key, values, value.span.clone()));
        }
        let value = Value { data: Data::Table(fixed), span: entry.value.span.clone() };
        Ok((Some(Entry { value, ..entry.clone() }), Self(swept)))
    }

    /// Every combination, with the last parameter changing fastest. Each makes `variants` tests.
    pub fn points(&self, variants: usize) -> Result<Vec<Point>> {
        let mut points = vec![Point::new()];
        for (name, values, span) in &self.0 {
            if variants.saturating_mul(points.len()).saturating_mul(values.len()) > MOST_TESTS {
                return Err(bad(span, format!("this sweep makes more than {MOST_TESTS} tests")));
            }
            let longer =
                |point: &Point, value: &String| [&point[..], &[(name.clone(), value.clone())]].concat();
            points = points
                .iter()
                .flat_map(|point| values.iter().map(move |value| longer(point, value)))
                .collect();
        }
        Ok(points)
    }
}
