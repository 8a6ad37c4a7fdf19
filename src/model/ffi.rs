//! The boundary with C++, and the crate's only unsafe code. What it offers is safe on any library that we built.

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
        type Guard;

        fn guard() -> UniquePtr<Guard>;

        /// # Safety
        ///
        /// `api` must come from `protolang_design`, `plusargs` must end in two zeros, and `output` must outlive
        /// the result.
        unsafe fn create(
            api: &protolang_api,
            seed: u64,
            plusargs: *const c_char,
            output: *mut Output,
            has_c_code: bool,
        ) -> UniquePtr<Instance>;
        fn variables(self: &Instance) -> &[protolang_variable];
        fn evaluators(self: &Instance) -> protolang_api;
        fn handle(self: &Instance) -> *mut protolang_model;
        fn finish(self: Pin<&mut Instance>, picoseconds: u64) -> bool;
        /// # Safety
        ///
        /// `path` must be a C string.
        unsafe fn write_coverage(self: Pin<&mut Instance>, path: *const c_char) -> bool;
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
        // Loading runs the constructors of the design's C++ code, which may exit.
        let _guard = bridge::guard();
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

/// One model, and a table of its signals. Indexing past the table panics.
pub(super) struct Machine {
    instance: UniquePtr<bridge::Instance>,
    /// The instance's own. Going through it would cost two more calls for each evaluation.
    api: protolang_api,
    model: *mut protolang_model,
    /// The ports come first.
    signals: Vec<Signal>,
    /// For each port, where it starts in `words`. All of it lies within them.
    places: Vec<u32>,
    words: Box<[u64]>,
    /// Owned, but C++ holds it too, so it cannot be a `Box`.
    output: NonNull<Output>,
}

impl Machine {
    /// `ports` has the width of each port of the design, and its place among the words, of which there are at least `words`.
    pub fn new(
        api: Api,
        has_c_code: bool,
        seed: u64,
        plusargs: &[String],
        output: Box<dyn FnMut(&str)>,
        ports: &[(u32, u32)],
        words: usize,
    ) -> Option<Self> {
        let output = NonNull::from(Box::leak(Box::new(Output(output))));
        let plusargs = plusargs.join("\0") + "\0\0";
        // SAFETY: an `Api` comes only from `protolang_design`, and `drop` frees `output` after the instance.
        let instance =
            unsafe { bridge::create(&api.0, seed, plusargs.as_ptr().cast(), output.as_ptr(), has_c_code) };
        let (api, model) =
            instance.as_ref().map_or((api.0, std::ptr::null_mut()), |it| (it.evaluators(), it.handle()));
        let places: Vec<_> = ports.iter().map(|&(_, place)| place).collect();
        let mut machine =
            Self { instance, api, model, signals: Vec::new(), places, words: [].into(), output };
        let variables = machine.instance.as_ref()?.variables();
        let ends =
            variables.iter().zip(&machine.places).map(|(it, &place)| place as usize + it.size.div_ceil(8));
        machine.words = vec![0; ends.fold(words, usize::max)].into();
        (machine.variable_names().take_while(String::is_empty).count() == ports.len()).then_some(())?;
        for (index, &(width, _)) in ports.iter().enumerate() {
            machine.add_signals(index, width, 1)?;
        }
        Some(machine)
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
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

    /// Sets a signal of one bit.
    #[inline(always)]
    pub fn write_bit(&mut self, signal: usize, bit: bool) {
        // SAFETY: as in `read_word`. Every signal has at least one byte and one bit.
        unsafe { self.signals[signal].data.write(bit.into()) };
    }

    /// Sets one bit of a signal of any width.
    pub fn write_bit_at(&mut self, signal: usize, position: u32, bit: bool) {
        let Signal { data, width, .. } = self.signals[signal];
        assert!(position < width, "a signal of {width} bits has no bit {position}");
        // SAFETY: as in `read_word`, and the byte is one of the signal's.
        unsafe {
            let byte = data.add(position as usize / 8);
            byte.write(byte.read() & !(1 << (position % 8)) | u8::from(bit) << (position % 8));
        }
    }

    /// Evaluates the design, after giving it its inputs if it `takes_inputs`. False if the design has stopped.
    #[inline(always)]
    pub fn settle(&mut self, picoseconds: u64, takes_inputs: bool) -> bool {
        let settle = if takes_inputs { self.api.settle } else { self.api.react };
        // SAFETY: `new` gives no machine without a model, which lasts as long as the instance. It saw to it that each
        // port has a place, and that `words` has room there.
        settle.is_some_and(|settle| unsafe {
            settle(self.model, picoseconds, self.words.as_mut_ptr(), self.places.as_ptr())
        })
    }

    /// Adds to what the design prints.
    pub fn print(&mut self, text: &str) {
        // SAFETY: C++ uses the output only while the model runs, which takes `&mut self` too.
        print(unsafe { self.output.as_mut() }, text.as_bytes());
    }

    pub fn finish(&mut self, picoseconds: u64) -> bool {
        self.instance.as_mut().is_some_and(|instance| instance.finish(picoseconds))
    }

    pub fn write_coverage(&mut self, path: &CStr) -> bool {
        // SAFETY: it is a C string.
        self.instance.as_mut().is_some_and(|instance| unsafe { instance.write_coverage(path.as_ptr()) })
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

/// # Safety
///
/// `pointer` must be a C string.
unsafe fn text(pointer: *const c_char) -> String {
    // SAFETY: the caller says so.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into()
}
