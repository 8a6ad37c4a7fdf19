//! The boundary with C++, and the crate's only unsafe code. What it offers is safe to use in any way.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};
use std::path::Path;
use std::ptr::NonNull;

use cxx::{ExternType, UniquePtr, kind, type_id};
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use super::abi::{protolang_api, protolang_model, protolang_stop, protolang_variable};

#[cxx::bridge(namespace = "protolang")]
mod bridge {
    extern "Rust" {
        type Output;
        fn print(output: &mut Output, text: &[u8]);
    }

    // SAFETY: these match cpp/bridge.h, and an `Instance` is valid from `create` until it drops.
    unsafe extern "C++" {
        include!("cpp/bridge.h");

        #[namespace = ""]
        type protolang_api = crate::model::abi::protolang_api;
        #[namespace = ""]
        type protolang_stop = crate::model::abi::protolang_stop;
        #[namespace = ""]
        type protolang_variable = crate::model::abi::protolang_variable;
        #[namespace = ""]
        type protolang_model = crate::model::abi::protolang_model;
        type Instance;

        /// # Safety
        ///
        /// `api` must come from `protolang_design`, and `output` must outlive the result.
        unsafe fn create(api: &protolang_api, seed: u64, output: *mut Output) -> UniquePtr<Instance>;
        fn variables(self: &Instance) -> &[protolang_variable];
        fn model(self: &Instance) -> *mut protolang_model;
        fn finish(self: Pin<&mut Instance>, picoseconds: u64) -> bool;
        fn stop(self: &Instance) -> protolang_stop;
    }
}

macro_rules! plain_c_types {
    ($($name:ident = $id:tt),*) => {$(
        // SAFETY: bindgen made the type from the C struct of this name, which is plain data.
        unsafe impl ExternType for $name {
            type Id = type_id!($id);
            type Kind = kind::Trivial;
        }
    )*};
}
plain_c_types!(
    protolang_api = "protolang_api",
    protolang_stop = "protolang_stop",
    protolang_variable = "protolang_variable"
);

// SAFETY: bindgen made the type from the C struct of this name, which Rust sees only through pointers.
unsafe impl ExternType for protolang_model {
    type Id = type_id!("protolang_model");
    type Kind = kind::Opaque;
}

/// Takes what the design prints.
struct Output(Box<dyn FnMut(&str)>);

fn print(output: &mut Output, text: &[u8]) {
    (output.0)(&String::from_utf8_lossy(text));
}

/// The functions of a compiled design. Its code stays loaded until the process ends.
#[derive(Clone, Copy)]
pub(super) struct Api(protolang_api);

impl Api {
    /// Loads a shared object that was built from `cpp/design.cpp`.
    pub fn load(path: &Path) -> Result<Self, libloading::Error> {
        // SAFETY: the cache passes only libraries that it built and whose hash it checked, so the symbol has
        // this type and gives a static table. The library is never closed, because threads keep destructors
        // that point into it.
        unsafe {
            let library = Library::open(Some(path), RTLD_NOW | RTLD_LOCAL)?;
            let entry =
                *library.get::<unsafe extern "C" fn() -> *const protolang_api>(b"protolang_design\0")?;
            std::mem::forget(library);
            Ok(Self(*entry()))
        }
    }

    #[cfg(linked_design)]
    pub fn linked() -> Self {
        unsafe extern "C" {
            fn protolang_design() -> *const protolang_api;
        }
        // SAFETY: build.rs linked cpp/design.cpp in, whose function gives a static table.
        Self(unsafe { *protolang_design() })
    }
}

/// A bit-vector in the model's memory: an integer of 1, 2, 4 or 8 bytes, or a longer array of `u32`.
#[derive(Clone, Copy)]
struct Signal {
    data: *mut u8,
    size: u32,
    width: u32,
    /// Of the lowest word.
    mask: u64,
}

/// A word of the model, and its place in an array of words.
struct Member {
    data: *mut u8,
    mask: u64,
    place: usize,
}

/// Words that are moved together.
struct Group {
    /// Those of 1, 2, 4 and 8 bytes in turn, so that no access has to ask for its size. A null pointer ends each
    /// run. With a count, the compiler unrolls the loops, which for a few words costs more than they do.
    members: Vec<Member>,
    /// Every place is below this.
    places: usize,
}

/// One model, and a table of its signals. Indexing past the table panics.
pub(super) struct Machine {
    instance: UniquePtr<bridge::Instance>,
    /// The instance's own. Going through it would cost two more calls for each evaluation.
    eval: Option<unsafe extern "C" fn(*mut protolang_model, u64) -> bool>,
    model: *mut protolang_model,
    signals: Vec<Signal>,
    groups: Vec<Group>,
    /// Owned, but C++ holds it too, so it cannot be a `Box`.
    output: NonNull<Output>,
}

impl Machine {
    pub fn new(api: Api, seed: u64, output: Box<dyn FnMut(&str)>) -> Option<Self> {
        let output = NonNull::from(Box::leak(Box::new(Output(output))));
        // SAFETY: an `Api` comes only from `protolang_design`, and `drop` frees `output` after the instance.
        let instance = unsafe { bridge::create(&api.0, seed, output.as_ptr()) };
        let model = instance.as_ref().map_or(std::ptr::null_mut(), bridge::Instance::model);
        let machine =
            Self { instance, eval: api.0.eval, model, signals: Vec::new(), groups: Vec::new(), output };
        (!machine.instance.is_null()).then_some(machine)
    }

    /// The names of the model's variables, in the order that `add_signals` counts them.
    pub fn variable_names(&self) -> impl Iterator<Item = String> {
        // SAFETY: the names are C strings that last as long as the model.
        self.instance.variables().iter().map(|variable| unsafe { text(variable.name) })
    }

    /// Adds the `count` elements of a variable to the table and gives the index of the first, unless the
    /// variable is not of that size.
    pub fn add_signals(&mut self, variable: usize, width: u32, count: usize) -> Option<usize> {
        let variable = self.instance.variables().get(variable)?;
        let size = if width > 64 { width.div_ceil(32) * 4 } else { width.div_ceil(8).next_power_of_two() };
        // Verilator 5.006 overstates the size of a packed array, so it need only be enough.
        if width == 0 || count.checked_mul(size as usize)? > variable.size {
            return None;
        }
        let (first, mask) = (self.signals.len(), u64::MAX >> (64 - width.min(64)));
        let element =
            |index| Signal { data: variable.data.wrapping_add(index * size as usize), size, width, mask };
        self.signals.extend((0..count).map(element));
        Some(first)
    }

    /// Adds word `limb` of a signal to the table, as a signal of its own, and gives its index.
    pub fn add_word(&mut self, signal: usize, limb: usize) -> usize {
        let Signal { data, size, width, .. } = self.signals[signal];
        assert!(limb < width.div_ceil(64) as usize, "a signal of {width} bits has no word {limb}");
        let (size, width) = ((size - 8 * limb as u32).min(8), (width - 64 * limb as u32).min(64));
        self.signals.push(Signal {
            data: data.wrapping_add(8 * limb),
            size,
            width,
            mask: u64::MAX >> (64 - width),
        });
        self.signals.len() - 1
    }

    /// The low 64 bits.
    ///
    /// Accesses have the signal's own size. One masked 8-byte access would need no branch, but it could
    /// reach past the model, and the processor cannot forward the design's narrow stores to it.
    #[inline]
    pub fn read_word(&self, signal: usize) -> u64 {
        let Signal { data, size, mask, .. } = self.signals[signal];
        // SAFETY: `add_signals` checked that `size` bytes lie in the model, which runs only under `&mut self`.
        mask & unsafe {
            match size {
                1 => data.read().into(),
                2 => data.cast::<u16>().read_unaligned().into(),
                4 => data.cast::<u32>().read_unaligned().into(),
                _ => data.cast::<u64>().read_unaligned(),
            }
        }
    }

    /// Sets the low 64 bits. Verilator relies on the bits above a signal's width being 0.
    #[inline]
    pub fn write_word(&mut self, signal: usize, value: u64) {
        let Signal { data, size, mask, .. } = self.signals[signal];
        let value = value & mask;
        // SAFETY: as in `read_word`.
        unsafe {
            match size {
                1 => data.write(value as u8),
                2 => data.cast::<u16>().write_unaligned(value as u16),
                4 => data.cast::<u32>().write_unaligned(value as u32),
                _ => data.cast::<u64>().write_unaligned(value),
            }
        }
    }

    /// Sets a signal of one bit.
    #[inline(always)]
    pub fn write_bit(&mut self, signal: usize, bit: bool) {
        // SAFETY: as in `read_word`. Every signal has at least one byte and one bit.
        unsafe { self.signals[signal].data.write(bit.into()) };
    }

    /// Makes a group of the low words of signals, each with its place, and gives its index.
    pub fn add_group(&mut self, members: impl IntoIterator<Item = (usize, u32)>) -> usize {
        let mut runs: [Vec<Member>; 4] = Default::default();
        for (signal, place) in members {
            let Signal { data, size, mask, .. } = self.signals[signal];
            runs[size.min(8).ilog2() as usize].push(Member { data, mask, place: place as usize });
        }
        let places = runs.iter().flatten().map(|member| member.place + 1).max().unwrap_or(0);
        let ended = |run: Vec<Member>| {
            run.into_iter().chain([Member { data: std::ptr::null_mut(), mask: 0, place: 0 }])
        };
        self.groups.push(Group { members: runs.into_iter().flat_map(ended).collect(), places });
        self.groups.len() - 1
    }

    #[inline(always)]
    pub fn read_group(&self, group: usize, words: &mut [u64]) {
        let Group { members, places } = &self.groups[group];
        if *places == 0 {
            return;
        }
        assert!(words.len() >= *places);
        // SAFETY: as in `read_word`. `add_group` made the four runs, and every place lies in `words`.
        unsafe {
            let next = read_run::<u8>(members.as_ptr(), words);
            let next = read_run::<u16>(next, words);
            let next = read_run::<u32>(next, words);
            read_run::<u64>(next, words);
        }
    }

    #[inline(always)]
    pub fn write_group(&mut self, group: usize, words: &[u64]) {
        let Group { members, places } = &self.groups[group];
        assert!(words.len() >= *places);
        // SAFETY: as in `read_group`.
        unsafe {
            let next = write_run(members.as_ptr(), words, |word| word as u8);
            let next = write_run(next, words, |word| word as u16);
            let next = write_run(next, words, |word| word as u32);
            write_run(next, words, |word| word);
        }
    }

    /// Sets the whole signal, with zeros past the end of `words`.
    pub fn write(&mut self, signal: usize, words: &[u64]) {
        let word = |index: usize| words.get(index).copied().unwrap_or(0);
        self.write_word(signal, word(0));
        let Signal { data, size, width, .. } = self.signals[signal];
        for half in 2..size as usize / 4 {
            let bits = (word(half / 2) >> (half % 2 * 32)) as u32 & half_mask(width, half);
            // SAFETY: as in `read_word`, and the offset is below `size`.
            unsafe { data.cast::<u32>().add(half).write_unaligned(bits) };
        }
    }

    /// False if the design has stopped.
    #[inline(always)]
    pub fn eval(&mut self, picoseconds: u64) -> bool {
        // SAFETY: `new` gives no machine without a model, and the model lasts as long as the instance.
        self.eval.is_some_and(|eval| unsafe { eval(self.model, picoseconds) })
    }

    pub fn finish(&mut self, picoseconds: u64) -> bool {
        self.instance.as_mut().is_some_and(|instance| instance.finish(picoseconds))
    }

    /// The file, line and cause of the last stop.
    pub fn stop(&self) -> (String, usize, String) {
        let stop = self.instance.stop();
        // SAFETY: both are C strings that last until the model next runs.
        unsafe { (text(stop.file), stop.line as usize, text(stop.cause)) }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.instance = UniquePtr::null();
        // SAFETY: `output` came from a `Box`, and the only other pointer to it has just gone.
        drop(unsafe { Box::from_raw(self.output.as_ptr()) });
    }
}

/// Gives the start of the next run.
///
/// # Safety
///
/// `member` must start a run of a [`Group`] whose members point at a `T`, and have their places in `words`.
#[inline(always)]
unsafe fn read_run<T: Into<u64>>(mut member: *const Member, words: &mut [u64]) -> *const Member {
    // SAFETY: the caller says so.
    unsafe {
        while let Member { data, mask, place } = *member
            && !data.is_null()
        {
            *words.get_unchecked_mut(place) = data.cast::<T>().read_unaligned().into() & mask;
            member = member.add(1);
        }
        member.add(1)
    }
}

/// # Safety
///
/// As for [`read_run`].
#[inline(always)]
unsafe fn write_run<T>(mut member: *const Member, words: &[u64], narrow: impl Fn(u64) -> T) -> *const Member {
    // SAFETY: the caller says so.
    unsafe {
        while let Member { data, mask, place } = *member
            && !data.is_null()
        {
            data.cast::<T>().write_unaligned(narrow(*words.get_unchecked(place) & mask));
            member = member.add(1);
        }
        member.add(1)
    }
}

/// The bits of a wide signal's `u32` number `half` that lie inside its width.
fn half_mask(width: u32, half: usize) -> u32 {
    u32::MAX >> (32 * (half + 1)).saturating_sub(width as usize)
}

/// # Safety
///
/// `pointer` must be a C string.
unsafe fn text(pointer: *const c_char) -> String {
    // SAFETY: the caller says so.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into()
}
