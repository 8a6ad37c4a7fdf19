//! Arithmetic on known values: enough to count loops, and to follow a reset into its branch.

/// An operand of at most 64 bits.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub value: Option<u64>,
    pub width: u64,
}

impl Operand {
    fn signed(self) -> Option<i64> {
        let spare = 64u64.checked_sub(self.width).filter(|&spare| spare < 64)?;
        Some((self.value? << spare) as i64 >> spare)
    }
}

pub(super) fn truncate(value: u64, width: u64) -> Option<u64> {
    (1..=64).contains(&width).then(|| value & (u64::MAX >> (64 - width)))
}

/// The value of Verilator's operator `kind`, if the operands settle it.
pub(super) fn fold(kind: &str, width: u64, operands: &[Operand]) -> Option<u64> {
    let value = match *operands {
        [only] => unary(kind, only)?,
        [left, right] => binary(kind, width, left, right)?,
        _ => return None,
    };
    truncate(value, width)
}

/// Whether the result of an operator is this operand, whatever the other one is.
pub(super) fn decides(kind: &str, width: u64, operand: Operand) -> bool {
    match kind {
        "and" | "logand" => operand.value == Some(0),
        "or" | "logor" => width == 1 && operand.value == Some(1),
        _ => false,
    }
}

fn unary(kind: &str, operand: Operand) -> Option<u64> {
    let value = operand.value?;
    Some(match kind {
        "not" => !value,
        "negate" => value.wrapping_neg(),
        "lognot" => u64::from(value == 0),
        "redor" => u64::from(value != 0),
        "extend" => value,
        "extends" => operand.signed()? as u64,
        _ => return None,
    })
}

fn binary(kind: &str, width: u64, left: Operand, right: Operand) -> Option<u64> {
    if let Some(decider) = [left, right].into_iter().find(|&operand| decides(kind, width, operand)) {
        return decider.value;
    }
    let (a, b) = (left.value?, right.value?);
    let (signed_a, signed_b) = (left.signed()?, right.signed()?);
    let count = u32::try_from(b).ok();
    Some(match kind {
        "add" => a.wrapping_add(b),
        "sub" => a.wrapping_sub(b),
        "mul" | "muls" => a.wrapping_mul(b),
        "div" => a.checked_div(b)?,
        "divs" => signed_a.checked_div(signed_b)? as u64,
        "moddiv" => a.checked_rem(b)?,
        "moddivs" => signed_a.checked_rem(signed_b)? as u64,
        "pow" => a.checked_pow(count?)?,
        "powss" | "powsu" => signed_a.checked_pow(u32::try_from(signed_b).ok()?)? as u64,
        "shiftl" => a.checked_shl(count?)?,
        "shiftr" => a.checked_shr(count?)?,
        "shiftrs" => signed_a.checked_shr(count?)? as u64,
        "concat" => a.checked_shl(right.width as u32)? | b,
        "and" => a & b,
        "or" => a | b,
        "xor" => a ^ b,
        _ => u64::from(match kind {
            "logand" => a != 0 && b != 0,
            "logor" => a != 0 || b != 0,
            "eq" | "eqcase" => a == b,
            "neq" | "neqcase" => a != b,
            "lt" => a < b,
            "lte" => a <= b,
            "gt" => a > b,
            "gte" => a >= b,
            "lts" => signed_a < signed_b,
            "ltes" => signed_a <= signed_b,
            "gts" => signed_a > signed_b,
            "gtes" => signed_a >= signed_b,
            _ => return None,
        }),
    })
}
