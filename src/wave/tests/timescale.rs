use crate::wave::Timescale;

fn scale(text: &str) -> Timescale {
    Timescale::from_text(text).unwrap()
}

#[test]
fn scales_read_and_show_as_in_a_vcd() {
    for (text, shown) in [("10ps", "10 ps"), ("1 NS", "1 ns"), ("244 ns", "244 ns"), ("2.5 ns", "2500 ps")] {
        assert_eq!(scale(text).to_string(), shown);
    }
    for text in ["", "ns", "10", "0 ns", "1 parsec", "-1 ns", "0.1 zs", "99999999999 s"] {
        assert_eq!(Timescale::from_text(text), None, "{text}");
    }
    for (exponent, text) in [(2, "100 s"), (0, "1 s"), (-1, "100 ms"), (-11, "10 ps"), (-21, "1 zs")] {
        assert_eq!(Timescale::from_exponent(exponent), Some(scale(text)));
    }
    assert!([3, -22, i8::MIN, i8::MAX].iter().all(|&exponent| Timescale::from_exponent(exponent).is_none()));
    assert_eq!(Timescale::RECORDED, scale("1 ps"));
    assert!((scale("10 ps").seconds() / 1e-11 - 1.0).abs() < 1e-12);
}

#[test]
fn times_are_shown_exactly_and_read_back() {
    let scale = scale("10 ps");
    let cases = [(0, "0 ps"), (99, "990 ps"), (100, "1 ns"), (412_500, "4.125 us"), (100_001, "1.00001 us")];
    for (time, text) in cases.into_iter().chain([(u64::MAX, "184467440.73709551615 s")]) {
        assert_eq!(scale.format(time), text);
        assert_eq!(scale.parse(text), Ok(time));
    }
}

#[test]
fn times_are_never_rounded() {
    let scale = scale("10 ps");
    for (text, time) in [("42", 42), ("10ns", 1000), ("1.50µs", 150_000), ("20000fs", 2), ("1_000", 1000)] {
        assert_eq!(scale.parse(text), Ok(time));
    }
    for (text, cause) in
        [("15ps", "whole number"), ("1.5", "whole"), ("soon", "not a time"), ("1000000000s", "large")]
    {
        assert!(scale.parse(text).unwrap_err().contains(cause), "{text}");
    }
}
