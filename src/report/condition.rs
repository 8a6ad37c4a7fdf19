//! `--where`: an expression of the language, over a call's name, arguments and timing.
//!
//! For each kind of call, the expression is lowered as a clause over made-up scalar arguments, one for each *term* that
//! it reads. So it means what it would in a spec, and a term that the call lacks is simply unknown.

use std::ops::RangeInclusive;

use crate::bind::Port;
use crate::check;
use crate::error::{Code, Error, Result, Source, Span};
use crate::ir::{Frame, Number, Param, ParamKind, Pins, Signature, SlotId, Word, limb_masks};
use crate::matcher::{Call, Record, Timing, printed_length};
use crate::memory::{Access, Addressing, Layout};
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::parse_expression;
use crate::wave::Timescale;

type Measure = fn(&Timing) -> Option<u64>;

const MEASURES: [(&str, Measure); 6] = [
    ("start", |timing| Some(timing.start.cycle)),
    ("end", |timing| Some(timing.end?.cycle)),
    ("time", |timing| Some(timing.start.time)),
    ("end_time", |timing| Some(timing.end?.time)),
    ("latency", |timing| Some(timing.end?.cycle - timing.start.cycle + 1)),
    ("stalls", |timing| Some(timing.stalls)),
];

pub struct Condition {
    /// For each port, each of its calls.
    tests: Vec<Vec<(Call, Test)>>,
    frame: Frame,
}

struct Test {
    value: Number,
    terms: Vec<Term>,
}

enum Term {
    /// Of a list, one element at a time.
    Argument(Param),
    Length(Param),
    Measure(Measure),
    Covers {
        access: Box<Access>,
        data: Param,
        addressing: Addressing,
        addresses: RangeInclusive<u64>,
    },
    Flag(bool),
    /// Something of this width that only other calls have.
    Absent(u32),
}

impl Condition {
    /// With `has_channels`, the calls on channels can be named too.
    pub fn new(text: &str, ports: &[Port], timescale: Timescale, has_channels: bool) -> Result<Self> {
        let expr = parse_expression(&Source::new("--where", in_units(text, timescale)?))?;
        let calls_of = |Port { interface, .. }: &Port| {
            let channels =
                0..if has_channels && interface.has_transactions() { interface.channels.len() } else { 0 };
            [Call::all(interface), channels.flat_map(|it| Call::on_channel(interface, it)).collect()].concat()
        };
        let signatures =
            ports.iter().flat_map(|port| calls_of(port).into_iter().map(|it| it.signature(&port.interface)));
        let all = Vec::from_iter(signatures);
        let mut tests = Vec::new();
        for (index, port) in ports.iter().enumerate() {
            let addressing = Layout::default().addressing(ports, index);
            let test = |call: Call| {
                let signature = call.signature(&port.interface);
                let test =
                    Rewriter { signature, all: &all, addressing, terms: Vec::new() }.test(expr.clone());
                Ok((call, test?))
            };
            tests.push(calls_of(port).into_iter().map(test).collect::<Result<_>>()?);
        }
        Ok(Self { tests, frame: Frame::default() })
    }

    /// Whether it is known to hold, for some beat of the call.
    pub fn holds(&mut self, record: &Record) -> bool {
        let Some((_, test)) = self.tests[record.port].iter().find(|(call, _)| *call == record.call) else {
            return false;
        };
        let lengths = test.terms.iter().filter_map(|term| match term {
            Term::Argument(param) => printed_length(param, record.frame),
            _ => None,
        });
        (0..lengths.fold(1, u64::max)).any(|beat| {
            self.frame.words.clear();
            test.terms.iter().for_each(|term| term.append(record, beat, &mut self.frame.words));
            test.value.eval(&self.frame, &Pins::NONE).is_some_and(|value| value != 0)
        })
    }
}

impl Term {
    fn width(&self) -> u32 {
        match self {
            Term::Argument(param) => param.width,
            Term::Covers { .. } | Term::Flag(_) => 1,
            Term::Length(_) | Term::Measure(_) => 64,
            Term::Absent(width) => *width,
        }
    }

    fn append(&self, &Record { frame, ref timing, .. }: &Record, beat: u64, words: &mut Vec<Word>) {
        let value = match self {
            Term::Argument(Param { fixed: Some(fixed), .. }) => return words.extend(&fixed.value),
            Term::Argument(param) => return words.extend(param.element(frame, beat)),
            Term::Length(param) => param.length(frame),
            Term::Measure(measure) => measure(timing),
            Term::Covers { access, data, addressing, addresses } => {
                let touches = |beat| {
                    let own = match addressing {
                        Addressing::Bytes => access.bytes(frame, beat),
                        Addressing::Words => access.bus_address(frame, beat).map(|word| word..=word),
                    };
                    own.is_some_and(|own| own.start() <= addresses.end() && addresses.start() <= own.end())
                };
                Some((0..printed_length(data, frame).unwrap_or(1)).any(touches).into())
            }
            Term::Flag(flag) => Some((*flag).into()),
            Term::Absent(_) => None,
        };
        words.extend(limb_masks(self.width()).map(|mask| value.map_or(Word::open(mask), Word::known)));
    }
}

/// Puts terms in the place of what an expression reads of one kind of call.
struct Rewriter<'a> {
    signature: &'a Signature,
    all: &'a [&'a Signature],
    addressing: Addressing,
    terms: Vec<Term>,
}

impl Rewriter<'_> {
    fn test(mut self, mut expr: Expr) -> Result<Test> {
        self.rewrite(&mut expr)?;
        let (mut params, mut words) = (Vec::new(), Vec::new());
        for term in &self.terms {
            params.push(scalar(format!("#{}", params.len()), term.width(), SlotId::new(words.len())));
            words.extend(limb_masks(term.width()).map(Word::open));
        }
        let made_up = Signature {
            name: self.signature.name.clone(),
            span: expr.span.clone(),
            params,
            rules: Vec::new(),
            checklist: None,
            closing: Vec::new(),
            blank: Frame::new(words, 0),
            is_idle: false,
            aborts: false,
            fills_stalls: false,
        };
        let rule = check::condition(&made_up, &expr)?.expect("every name has become a term");
        Ok(Test { value: rule.value, terms: self.terms })
    }

    fn rewrite(&mut self, expr: &mut Expr) -> Result<()> {
        let term = match &expr.kind {
            ExprKind::Name(name) if name != "ones" => self.named(name, &expr.span)?,
            ExprKind::Call(function, arguments) if function.text == "covers" => {
                self.covers(arguments, &expr.span)?
            }
            ExprKind::Call(function, arguments) if function.text == "len" => match &arguments[..] {
                [Expr { kind: ExprKind::Name(name), span }] => match self.named(name, span)? {
                    Term::Argument(param) => Term::Length(param),
                    _ => Term::Absent(64),
                },
                _ => return Err(mistake(&expr.span, "`len` takes the name of an argument")),
            },
            ExprKind::Port { .. } => {
                return Err(
                    mistake(&expr.span, "a pin or a port cannot be named here").note("--port picks ports")
                );
            }
            _ => return expr.parts_mut().into_iter().try_for_each(|part| self.rewrite(part)),
        };
        expr.kind = ExprKind::Name(format!("#{}", self.terms.len()));
        self.terms.push(term);
        Ok(())
    }

    fn named(&self, name: &str, span: &Span) -> Result<Term> {
        if let Some(param) = self.signature.param(name) {
            return Ok(Term::Argument(param.clone()));
        }
        if self.all.iter().any(|other| other.name == name) {
            return Ok(Term::Flag(self.signature.name == name));
        }
        // A channel call's count of stalls is the same thing as the measure.
        let is_argument = name != "stalls" && self.all.iter().any(|other| other.param(name).is_some());
        if let Some(&(_, measure)) = MEASURES.iter().find(|(own, _)| *own == name && !is_argument) {
            return Ok(Term::Measure(measure));
        }
        if let Some(width) = self.all.iter().filter_map(|other| Some(other.param(name)?.width)).max() {
            return Ok(Term::Absent(width));
        }
        let arguments =
            self.all.iter().flat_map(|it| &it.params).filter(|it| !it.is_hidden).map(|it| it.name.as_str());
        let calls = self.all.iter().filter(|it| !it.is_idle).map(|it| it.name.as_str());
        let names = std::collections::BTreeSet::from_iter(
            arguments.chain(calls).chain(MEASURES.map(|(name, _)| name)),
        );
        let error = mistake(span, &format!("no call has an argument or the name `{name}`"));
        Err(error.note(format!("there are {}", crate::text::quoted(names))))
    }

    fn covers(&self, arguments: &[Expr], span: &Span) -> Result<Term> {
        let address = |expr: &Expr| match &expr.kind {
            ExprKind::Unsized(value) | ExprKind::Sized { value, .. } => u64::try_from(value).ok(),
            _ => None,
        };
        let addresses = match arguments.iter().map(address).collect::<Vec<_>>()[..] {
            [Some(only)] => only..=only,
            [Some(first), Some(last)] if first <= last => first..=last,
            _ => {
                return Err(mistake(
                    span,
                    "`covers` takes an address, or a first and a last one, as numbers",
                ));
            }
        };
        let Some(access) = Access::of(self.signature, self.addressing) else { return Ok(Term::Flag(false)) };
        let data = self.signature.params[access.data].clone();
        Ok(Term::Covers { access: access.into(), data, addressing: self.addressing, addresses })
    }
}

/// `text` with each time such as `1.5us` as a number of the waveform's units. The language itself has no such literal.
fn in_units(text: &str, timescale: Timescale) -> Result<String> {
    let (source, mut plain, mut at) = (Source::new("--where", text), String::new(), 0);
    let ends_word = |c: char| !c.is_alphanumeric() && !"._'".contains(c);
    for piece in text.split_inclusive(ends_word) {
        let word = piece.trim_end_matches(ends_word);
        if word.starts_with(|c: char| c.is_ascii_digit()) && word.ends_with('s') {
            let span = Span { source: source.clone(), range: at..at + word.len() };
            let time = timescale.parse(word).map_err(|problem| mistake(&span, &problem))?;
            plain += &format!("{time}{}", &piece[word.len()..]);
        } else {
            plain += piece;
        }
        at += piece.len();
    }
    Ok(plain)
}

fn mistake(span: &Span, message: &str) -> Error {
    Error::new(Code::Type, message).label(span, "")
}

fn scalar(name: String, width: u32, slot: SlotId) -> Param {
    Param {
        name,
        kind: ParamKind::Bits,
        width,
        slot,
        default: None,
        derived: Vec::new(),
        fixed: None,
        lanes: None,
        is_hidden: false,
        is_driven: false,
        is_length_driven: false,
        is_count: false,
        pin: None,
    }
}
