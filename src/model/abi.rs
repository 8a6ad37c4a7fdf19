//! The Rust view of `cpp/model.h`. bindgen writes it: run `UPDATE_ABI=1 cargo test abi`.

#![allow(non_camel_case_types)]

#[repr(C)]
#[derive(Debug)]
pub struct protolang_model {
    _unused: [u8; 0],
}
#[repr(C)]
#[derive(Debug, Copy, Clone)]
pub struct protolang_variable {
    pub name: *const ::std::os::raw::c_char,
    pub data: *mut u8,
    pub size: usize,
}
#[repr(C)]
#[derive(Debug, Copy, Clone)]
pub struct protolang_stop {
    pub file: *const ::std::os::raw::c_char,
    pub line: u32,
    pub cause: *const ::std::os::raw::c_char,
}
pub type protolang_print = ::std::option::Option<
    unsafe extern "C" fn(
        user: *mut ::std::os::raw::c_void,
        text: *const ::std::os::raw::c_char,
        length: usize,
    ),
>;
pub type protolang_settle = ::std::option::Option<
    unsafe extern "C" fn(
        model: *mut protolang_model,
        picoseconds: u64,
        words: *mut u64,
        places: *const u32,
    ) -> bool,
>;
#[repr(C)]
#[derive(Debug, Copy, Clone)]
pub struct protolang_api {
    pub create: ::std::option::Option<
        unsafe extern "C" fn(
            seed: u64,
            plusargs: *const ::std::os::raw::c_char,
            print: protolang_print,
            user: *mut ::std::os::raw::c_void,
        ) -> *mut protolang_model,
    >,
    pub variables: ::std::option::Option<
        unsafe extern "C" fn(model: *const protolang_model, count: *mut usize) -> *const protolang_variable,
    >,
    pub settle: protolang_settle,
    pub react: protolang_settle,
    pub finish:
        ::std::option::Option<unsafe extern "C" fn(model: *mut protolang_model, picoseconds: u64) -> bool>,
    pub write_coverage: ::std::option::Option<
        unsafe extern "C" fn(model: *mut protolang_model, path: *const ::std::os::raw::c_char) -> bool,
    >,
    pub stop: ::std::option::Option<unsafe extern "C" fn(model: *const protolang_model) -> protolang_stop>,
    pub destroy: ::std::option::Option<unsafe extern "C" fn(model: *mut protolang_model)>,
}
