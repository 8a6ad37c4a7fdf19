//! The rate of a line's symbols, from the times between its edges.

use super::trial::Opening;

/// Longer runs are mostly rests, and say little about the rate.
const MOST_SYMBOLS: u32 = 11;
/// How far a run may be from a whole number of symbols. One that is this short is a glitch.
const SLACK: f64 = 0.3;
/// A usual rate stands for a measured one that is no further from it than this.
const NEAR: f64 = 0.035;

/// The percentage of runs that must be whole symbols.
#[derive(Clone, Copy)]
pub enum Fit {
    Close = 90,
    /// For few frames, of which a reset or a break has spoiled one.
    Loose = 70,
}

/// The lengths of the runs at each level. At the level at which a line rests, they need not be whole symbols.
type Runs = [Vec<f64>; 2];

/// The likely rates in symbols a second, the slowest first. Each usual one comes before the one that is near it.
pub fn candidates(opening: &Opening, words: usize, usual: &[u64], fit: Fit) -> Vec<u64> {
    let lines = edges(opening, words);
    let mut all = runs(&lines, 0.0).concat();
    all.sort_by(f64::total_cmp);
    // The shortest runs may be glitches, or several symbols long.
    let shortest = [50, 10, 4].into_iter().filter_map(|share| all.get(all.len() / share));
    let lengths = shortest.flat_map(|run| (1..=MOST_SYMBOLS).map(move |count| run / f64::from(count)));
    let has_few_glitches = |length: &f64| all.partition_point(|run| *run < length * SLACK) <= all.len() / 10;
    let lengths = lengths.filter(has_few_glitches);
    let mut lengths: Vec<_> =
        lengths.filter_map(|length| refine(&runs(&lines, length * SLACK), length, fit)).collect();
    lengths.sort_by(|one, other| other.total_cmp(one));
    lengths.dedup_by(|shorter, longer| *shorter > *longer * (1.0 - NEAR));
    let mut rates = Vec::new();
    for rate in lengths.into_iter().map(|length| 1.0 / (length * opening.timescale.seconds())) {
        rates.extend(usual.iter().find(|&&usual| (rate / usual as f64 - 1.0).abs() <= NEAR));
        let unit = 10f64.powf((rate.log10().floor() - 3.0).max(0.0));
        rates.push(((rate / unit).round() * unit) as u64);
    }
    rates.dedup();
    rates
}

/// Whether the edges could be those of a sender that is within a few percent of `rate`.
pub fn admits(opening: &Opening, words: usize, rate: u64) -> bool {
    let length = 1.0 / (rate as f64 * opening.timescale.seconds());
    let runs = runs(&edges(opening, words), length * SLACK);
    (96..=104).any(|percent| are_whole(&runs, length * f64::from(percent) / 100.0, Fit::Close))
}

/// For each line, the time and the new level of its edges.
fn edges(opening: &Opening, words: usize) -> Vec<Vec<(u64, usize)>> {
    let of_line = |word: usize| {
        let known = opening.changes_of(std::slice::from_ref(&word)).filter(|(old, _)| old.unknown[word] == 0);
        known.map(|(_, new)| (new.time, new.values[word] as usize & 1)).collect()
    };
    (0..words).map(of_line).collect()
}

/// Pulses shorter than `glitch` are left out.
fn runs(lines: &[Vec<(u64, usize)>], glitch: f64) -> Runs {
    let mut runs = Runs::default();
    for line in lines {
        let mut edges: Vec<(u64, usize)> = Vec::new();
        for &(time, level) in line {
            if edges.pop_if(|last| ((time - last.0) as f64) < glitch).is_none() {
                edges.push((time, level));
            }
        }
        edges.windows(2).for_each(|pair| runs[pair[0].1].push((pair[1].0 - pair[0].0) as f64));
    }
    runs
}

/// Those of `runs` that are up to `most` whole symbols, each with its count.
fn counted(runs: &[f64], length: f64, most: u32) -> impl Iterator<Item = (f64, f64)> {
    let counts = runs.iter().map(move |&run| (run, (run / length).round()));
    counts.filter(move |&(run, count)| {
        (1.0..=f64::from(most)).contains(&count) && (run / length - count).abs() < SLACK
    })
}

/// Whether most runs at one level are whole multiples of `length`, and few at either are shorter.
fn are_whole(runs: &Runs, length: f64, fit: Fit) -> bool {
    let fits = |runs: &Vec<f64>| {
        !runs.is_empty() && 100 * counted(runs, length, MOST_SYMBOLS).count() >= fit as usize * runs.len()
    };
    let short = runs.iter().flatten().filter(|&&run| run < length * (1.0 - SLACK)).count();
    runs.iter().any(fits) && 200 * short <= (100 - fit as usize) * runs.iter().map(Vec::len).sum::<usize>()
}

/// The length near `length` for which the runs are whole, if there is one.
fn refine(runs: &Runs, mut length: f64, fit: Fit) -> Option<f64> {
    // Short runs can be counted with a rough length, and give a better one for the longer runs.
    for most in [1, 2, 4, MOST_SYMBOLS, MOST_SYMBOLS] {
        let runs = runs.iter().flat_map(|runs| counted(runs, length, most));
        let (time, symbols) = runs.fold((0.0, 0.0), |sums, (run, count)| (sums.0 + run, sums.1 + count));
        length = if symbols > 0.0 { time / symbols } else { length };
    }
    are_whole(runs, length, fit).then_some(length)
}
