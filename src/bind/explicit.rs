//! `--bind` and `--watch`: a port whose place and interface are given by hand.

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::detect::{self, Named, choose_one};
use super::finder::Finder;
use super::names::{self, Frame};
use super::search::Least;
use super::steering::{Steer, Steering};
use super::{Role, bad, copies};
use crate::check::Shape;
use crate::error::{Error, Result};
use crate::text::quoted;

/// `[NAME=]PATH:INTERFACE[:ROLE]`
pub struct Place<'r, 's> {
    /// As it was typed.
    flag: String,
    given_name: Option<&'r str>,
    /// Several paths, joined by `+`, are one port.
    parts: Vec<&'r str>,
    /// The name that its port gets, unless its path is empty.
    pub name: String,
    pub shape: &'s Shape<'s>,
    role: Option<Role>,
}

impl<'r, 's> Place<'r, 's> {
    pub fn parse(text: &'r str, shapes: &'s [Shape<'s>], catalog: &Catalog) -> Result<Self> {
        let flag = format!("{} {text}", catalog.flag());
        let (given_name, rest) = text.split_once('=').map_or((None, text), |(name, rest)| (Some(name), rest));
        let (rest, role) = match rest.rsplit_once(':').filter(|(rest, _)| rest.contains(':')) {
            Some((rest, "driven")) => (rest, Some(Role::Driven)),
            Some((rest, "answered")) => (rest, Some(Role::Answered)),
            _ => (rest, None),
        };
        let Some((path, interface)) = rest.rsplit_once(':') else {
            return Err(bad(format!("{flag}: expected [NAME=]PATH:INTERFACE, as in `tb.dut.s_axi:Axi`")));
        };
        if let Some(name) = given_name.filter(|name| names::identifier(name) != *name) {
            return Err(bad(format!(
                "{flag}: a port's name is a letter, then letters, digits and `_`, not `{name}`"
            )));
        }
        let shape = shapes.iter().find(|shape| shape.name == interface).ok_or_else(|| {
            bad(format!("{flag}: there is no interface `{interface}`"))
                .suggest(interface, shapes.iter().map(|shape| shape.name))
        })?;
        let top = catalog.design().map(|design| design.top());
        let below_top =
            |path: &'r str| top.and_then(|top| path.strip_prefix(top)?.strip_prefix('.')).unwrap_or(path);
        let parts: Vec<_> = path.split('+').map(below_top).collect();
        if parts.len() > 1 && parts.iter().any(|part| !names::has_key(part)) {
            return Err(bad(format!("{flag}: `+` stands between two paths, as in `req_i+resp_o`")));
        }
        let name =
            given_name.map_or_else(|| detect::default_name(catalog, &names::common(&parts)), String::from);
        Ok(Self {
            flag,
            given_name,
            parts,
            name,
            shape,
            role: role.filter(|it| catalog.roles().contains(it)),
        })
    }

    pub fn has_role(&self) -> bool {
        self.role.is_some()
    }

    pub fn port(&self, catalog: &mut Catalog, finder: &Finder, steering: &Steering) -> Result<Named<'s>> {
        // A port with an empty path is named after what is found, and that may be any port that a flag names.
        let is_nameless = self.given_name.is_none() && self.parts == [""];
        let steer = steering.of(Some(&self.name), self.shape);
        let mut whole = match self.parts[..] {
            [path] => self.at(catalog, finder, &steer, path)?,
            _ => self.joined(catalog, finder, &steer)?,
        };
        whole.retain(|it| self.role.map_or_else(|| it.has_likely_role(catalog), |role| it.role == role));
        // The short names of serial pins begin those of many other signals, such as `tx_busy`.
        let is_plain = |it: &Candidate| !names::has_key(&it.frame.after);
        if self.shape.is_serial && whole.iter().any(is_plain) {
            whole.retain(is_plain);
        }
        if whole.is_empty() {
            return Err(bad(format!("{}: the directions of its pins give it the other role", self.flag)));
        }
        let candidate = only_one(catalog, whole, &format!("{} fits several ports", self.flag))?.candidate;
        let name = if is_nameless {
            detect::default_name(catalog, &candidate.frame.path())
        } else {
            self.name.clone()
        };
        Ok(Named { is_secondary: false, ..Named::new(catalog, name, self.parts.join("+"), candidate) })
    }

    /// The whole candidates that `path` fits best.
    fn at(
        &self,
        catalog: &mut Catalog,
        finder: &Finder,
        steer: &Steer,
        path: &str,
    ) -> Result<Vec<Candidate<'s>>> {
        let frame = Frame::parse(path);
        let all = finder.steered(catalog, self.shape, steer, Some(&frame), Least::Whole);
        let whole = matching(catalog, path, all.iter().filter(|it| it.is_whole()));
        if !whole.is_empty() {
            return Ok(whole);
        }
        let all = finder.steered(catalog, self.shape, steer, Some(&frame), Least::OnePin);
        let near = matching(catalog, path, all.iter().filter(|it| !it.is_whole()));
        let Some(nearest) = near.into_iter().min_by_key(Candidate::rank) else {
            return Err(nothing_at(catalog, path, self.shape, &all));
        };
        let error = nearest.refusal(catalog, steer);
        let lanes = all.into_iter().filter(|it| it.is_whole() && it.is_lane_of(&nearest, catalog));
        let lanes = detect::name_all(catalog, lanes.collect());
        Err(match &lanes[..] {
            [first, _, ..] => {
                error.note(format!("it holds {} ports; bind each, as in {}", lanes.len(), first.flag))
            }
            _ => error,
        })
    }

    /// The whole candidates that have pins at every part. The parts after the first may leave out its scope.
    fn joined(&self, catalog: &mut Catalog, finder: &Finder, steer: &Steer) -> Result<Vec<Candidate<'s>>> {
        let is_at = |path: &str, part: &str| {
            let before = Frame::parse(part).before;
            path.get(..before.len()).is_some_and(|start| start.eq_ignore_ascii_case(&before))
        };
        let mut outers = Vec::new();
        for path in catalog.declared().iter().map(|signal| &signal.path) {
            let starts = std::iter::once(0).chain(path.match_indices('.').map(|(dot, _)| dot + 1));
            for outer in starts.filter(|&at| is_at(&path[at..], self.parts[0])).map(|at| &path[..at]) {
                outers.extend(outers.iter().all(|known| known != outer).then(|| outer.to_string()));
            }
        }
        let (mut all, mut absent) = (Vec::new(), self.parts[0]);
        for outer in outers {
            let first = format!("{outer}{}", self.parts[0]);
            let beside = &first[..first.trim_end_matches('.').rfind('.').map_or(0, |dot| dot + 1)];
            let frame = |part: &'r str| {
                let mut paths = [&outer, beside, ""].into_iter().map(|scope| format!("{scope}{part}"));
                let path = paths.find(|path| catalog.declared().iter().any(|it| is_at(&it.path, path)));
                path.map(|path| Frame::parse(&path)).ok_or(part)
            };
            match self.parts.iter().copied().map(frame).collect::<Result<Vec<_>, _>>() {
                Ok(frames) => all.extend(finder.joined(catalog, self.shape, steer, &frames)),
                Err(part) => absent = part,
            }
        }
        all.sort_by_cached_key(Candidate::rank);
        match all.first() {
            None => Err(nothing_at(catalog, absent, self.shape, &[])),
            Some(best) if !best.is_whole() => Err(best.refusal(catalog, steer)),
            Some(_) => Ok(all.into_iter().filter(Candidate::is_whole).collect()),
        }
    }
}

/// The path may be the whole text around the pins, their scope, or just the end of either.
fn matching<'a, 's: 'a>(
    catalog: &Catalog,
    path: &str,
    candidates: impl Iterator<Item = &'a Candidate<'s>> + Clone,
) -> Vec<Candidate<'s>> {
    let (keys, top) = (Frame::parse(path).keys(), catalog.design().map(|design| design.top()));
    // The ports of arrays, `s_*[1]`, are written like those of vectors, `s[1]`.
    let text = |it: &Candidate| match it.frame.after.starts_with('[') && path.ends_with(']') {
        true => format!("{}{}", it.frame.before, it.frame.after),
        false => it.frame.before.clone(),
    };
    let ends_so =
        |text: String| names::words(&text).any(|word| names::key(&text[word.start..]) == keys.before);
    let tiers: [&dyn Fn(&Candidate) -> bool; 3] = [
        &|it| it.frame.keys() == keys || it.literal.keys() == keys,
        &|it| {
            names::key(&text(it)) == keys.before
                || names::key(it.scope(catalog)) == keys.before
                || top == Some(path)
        },
        &|it| keys.before.is_empty() || ends_so(text(it)),
    ];
    let mut found =
        tiers.iter().map(|tier| Vec::from_iter(candidates.clone().filter(|it| tier(it)).cloned()));
    found.find(|found| !found.is_empty()).unwrap_or_default()
}

/// The one port among whole `candidates`, of which any that overlap are readings of the same signals.
pub fn only_one<'s>(
    catalog: &mut Catalog,
    mut candidates: Vec<Candidate<'s>>,
    several: &str,
) -> Result<Named<'s>> {
    keep_plainest(&mut candidates);
    candidates.sort_by_cached_key(Candidate::rank);
    let (mut apart, mut used) = (Vec::new(), FxHashSet::default());
    for candidate in candidates {
        // One that has no anchor overlaps any other of its shape.
        if !used.contains(&(candidate.shape.name, candidate.anchor)) {
            used.extend(candidate.own().map(Some).chain([None]).map(|signal| (candidate.shape.name, signal)));
            apart.push(candidate);
        }
    }
    let by_shape = apart.chunk_by(|a, b| a.shape.name == b.shape.name);
    let distinct = by_shape.flat_map(|same| copies::distinct(catalog, same.to_vec())).collect();
    let mut ports = detect::name_all(catalog, distinct);
    if ports.len() == 1 {
        Ok(Named { is_secondary: false, ..ports.remove(0) })
    } else {
        Err(choose_one(format!("{several}; choose with:"), &ports))
    }
}

/// A primary candidate wins over any other, and after that one that is not answered.
pub fn keep_plainest(candidates: &mut Vec<Candidate>) {
    let grade = |it: &Candidate| (it.is_secondary(), it.is_answered());
    let best = candidates.iter().map(grade).min();
    candidates.retain(|it| Some(grade(it)) == best);
}

pub fn nothing_at(catalog: &Catalog, path: &str, shape: &Shape, elsewhere: &[Candidate]) -> Error {
    let pins = quoted(shape.pins.iter().filter(|pin| !pin.is_optional).take(6).map(|pin| pin.names[0]));
    let place = if path.is_empty() { String::new() } else { format!(" at `{path}`") };
    let error = bad(format!("{} has no pins of {} ({pins}){place}", catalog.describe(), shape.name));
    let whole: Vec<_> = elsewhere.iter().filter(|it| it.is_whole()).map(|it| it.frame.path()).collect();
    let scopes: FxHashSet<&str> =
        catalog.declared().iter().map(|signal| signal.scope()).filter(|scope| !scope.is_empty()).collect();
    match whole.is_empty() {
        false => error.suggest(path, whole.iter().map(String::as_str)),
        true if scopes.contains(path) || path.is_empty() || scopes.is_empty() => {
            let is_all = path.is_empty() || scopes.is_empty();
            let there = catalog.declared().iter().filter(|signal| is_all || signal.scope() == path);
            error
                .note(format!("it has {}", quoted(there.take(12).map(|signal| &signal.path))))
                .note("bind signals of other names with `--map PIN=SIGNAL`")
        }
        true => error.suggest(path, scopes),
    }
}
