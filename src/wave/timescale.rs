//! The length of a file's unit of time, and times as people write them. All arithmetic is exact.

use std::fmt;

/// Each is a thousandth of the one before.
pub(super) const UNITS: [&str; 8] = ["s", "ms", "us", "ns", "ps", "fs", "as", "zs"];

/// `factor` times `UNITS[unit]`. Logic analysers write factors other than 1, 10 and 100.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Timescale {
    factor: u32,
    unit: usize,
}

impl Timescale {
    /// What `Recorder` writes: 1 ps.
    pub const RECORDED: Self = Self { factor: 1, unit: 4 };
    /// What viewers assume for a VCD that states none: 1 ns.
    pub(super) const UNSTATED: Self = Self { factor: 1, unit: 3 };
    pub(super) const FEMTOSECOND: Self = Self { factor: 1, unit: 5 };

    /// 10 to the power of `exponent` seconds.
    pub(super) fn from_exponent(exponent: i8) -> Option<Self> {
        let unit = usize::try_from((2 - i32::from(exponent)).div_euclid(3)).ok()?;
        (unit < UNITS.len()).then(|| Self { factor: 10u32.pow(exponent.rem_euclid(3) as u32), unit })
    }

    /// From the text of `$timescale`.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let Decimal { digits, places, unit } = Decimal::parse(text)?;
        let factor = digits.checked_mul(10u128.pow(places.next_multiple_of(3) - places))?;
        let unit = unit? + places.div_ceil(3) as usize;
        let factor = u32::try_from(factor).ok().filter(|&factor| factor > 0)?;
        (unit < UNITS.len()).then_some(Self { factor, unit })
    }

    /// The length of one unit.
    pub fn seconds(self) -> f64 {
        f64::from(self.factor) / 1000f64.powi(self.unit as i32)
    }

    /// In the largest unit that leaves a whole part, with no digit lost: `4.125 us`.
    pub fn format(self, time: u64) -> String {
        let amount = u128::from(time) * u128::from(self.factor);
        let steps = (amount.checked_ilog10().unwrap_or(0) as usize / 3).min(self.unit);
        let one = 1000u128.pow(steps as u32);
        let fraction = format!(".{:01$}", amount % one, 3 * steps);
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        format!("{}{fraction} {}", amount / one, UNITS[self.unit - steps])
    }

    /// Reads `10ns`, `1.5 us`, or a bare number of the file's units.
    pub fn parse(self, text: &str) -> Result<u64, String> {
        let Some(Decimal { digits, places, unit }) = Decimal::parse(text) else {
            return Err(format!(
                "`{text}` is not a time: expected a number and a unit, such as `10ns` or `1.5us`"
            ));
        };
        let (shift, factor) = match unit {
            Some(unit) => (3 * (self.unit as i32 - unit as i32), self.factor),
            None => (0, 1),
        };
        let shift = shift - places as i32;
        let scale = |number: u128, shift: i32| number.checked_mul(10u128.checked_pow(shift.max(0) as u32)?);
        let too_large = || format!("`{text}` is too large a time");
        let amount = scale(digits, shift).ok_or_else(too_large)?;
        match scale(factor.into(), -shift) {
            Some(one) if amount % one == 0 => u64::try_from(amount / one).map_err(|_| too_large()),
            _ => Err(format!("`{text}` is not a whole number of the waveform's unit, {self}")),
        }
    }
}

impl fmt::Display for Timescale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.factor, UNITS[self.unit])
    }
}

/// `digits` with a point before the last `places` of them.
struct Decimal {
    digits: u128,
    places: u32,
    unit: Option<usize>,
}

impl Decimal {
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim().replace('_', "").replace(['µ', 'μ'], "u").to_ascii_lowercase();
        let number = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
        let unit = match &text[number.len()..] {
            "" => None,
            name => Some(UNITS.iter().position(|&unit| unit == name)?),
        };
        let number = number.trim_end();
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits = format!("{whole}{fraction}").parse::<u128>().ok()?;
        let places = fraction.trim_end_matches('0').len() as u32;
        let zeros = 10u128.checked_pow(fraction.len() as u32 - places)?;
        Some(Self { digits: digits / zeros, places, unit })
    }
}
