//! Splits tests into shards whose sizes differ by at most one, by their names alone.
//!
//! Dealing them out in turn would move most tests whenever one is added, and with them each machine's
//! cache of models. A plain hash would leave shards uneven. So each test ranks the shards by a hash and takes
//! the first that has room: a new test displaces one other at most, that one another, and so on for fewer
//! steps than there are shards.

use std::fmt;
use std::str::FromStr;

use super::{Test, stable_hash};
use crate::chance::scramble;

pub const MOST_SHARDS: usize = 10_000;

/// `K/N`, with `K` from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

impl Shard {
    /// This shard's tests, in their order.
    pub fn select(self, tests: Vec<Test>) -> Vec<Test> {
        split(tests, self.count).swap_remove(self.number - 1)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
        match numbers {
            Some((_, count)) if count > MOST_SHARDS => {
                Err(format!("there can be at most {MOST_SHARDS} shards"))
            }
            Some((number, count)) if (1..=count).contains(&number) => Ok(Self { number, count }),
            _ => Err("expected K/N with K from 1 to N, such as 2/4".into()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

/// The tests of each of `count` shards, which is at least 1.
pub fn split(tests: Vec<Test>, count: usize) -> Vec<Vec<Test>> {
    let homes = assign(&tests.iter().map(|test| test.name.as_str()).collect::<Vec<_>>(), count);
    let mut shards = vec![Vec::new(); count];
    for (test, home) in tests.into_iter().zip(homes) {
        shards[home].push(test);
    }
    shards
}

/// The shard of each name, from 0.
fn assign(names: &[&str], count: usize) -> Vec<usize> {
    let mut room: Vec<usize> = (0..count).map(|shard| (names.len() + count - 1 - shard) / count).collect();
    let mut turns: Vec<_> =
        names.iter().enumerate().map(|(index, name)| (stable_hash(name), name, index)).collect();
    turns.sort_unstable();
    let mut homes = vec![0; names.len()];
    for (hash, _, index) in turns {
        let open = (0..count).filter(|&shard| room[shard] > 0);
        homes[index] = open.max_by_key(|&shard| scramble(hash ^ scramble(shard as u64))).unwrap_or_default();
        room[homes[index]] -= 1;
    }
    homes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn homes(tests: usize, shards: usize) -> Vec<usize> {
        let names: Vec<_> = (0..tests).map(|number| format!("ram::seed-{number}")).collect();
        assign(&names.iter().map(String::as_str).collect::<Vec<_>>(), shards)
    }

    #[test]
    fn sizes_differ_by_at_most_one() {
        for (tests, shards) in [(0, 3), (2, 5), (8, 4), (9, 4), (100, 7), (5, 1)] {
            let homes = homes(tests, shards);
            for shard in 0..shards {
                let size = homes.iter().filter(|&&home| home == shard).count();
                assert!((tests / shards..=tests.div_ceil(shards)).contains(&size), "{homes:?}");
            }
        }
    }

    #[test]
    fn a_new_test_moves_fewer_others_than_there_are_shards() {
        for shards in [2, 3, 8] {
            for tests in 0..150 {
                let (before, after) = (homes(tests, shards), homes(tests + 1, shards));
                let moved = before.iter().zip(&after).filter(|(old, new)| old != new).count();
                assert!(moved < shards, "{moved} of {tests} tests moved between {shards} shards");
            }
        }
    }

    #[test]
    fn the_order_of_the_manifest_does_not_matter() {
        let mut backwards = assign(&["e", "d", "c", "b", "a"], 3);
        backwards.reverse();
        assert_eq!(assign(&["a", "b", "c", "d", "e"], 3), backwards);
    }

    #[test]
    fn a_shard_is_one_of_its_count() {
        assert_eq!("2/4".parse(), Ok(Shard { number: 2, count: 4 }));
        for text in ["0/4", "5/4", "1/0", "2", "a/b", "-1/2", "1/99999999"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
    }
}
