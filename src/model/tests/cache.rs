use std::cell::Cell;
use std::path::PathBuf;
use std::process::Command;
use std::{fs, thread};

use super::{Bench, Project, cache_folder};
use crate::model::eviction::trim;
use crate::model::verilate::hold_folder;

/// A design whose output is set by an include.
fn project() -> Project {
    let mut project =
        Project::new("`include \"value.vh\"\nmodule top(output [7:0] o); assign o = `VALUE; endmodule");
    project.write("late/value.vh", "`define VALUE 1");
    project.options.includes = vec![project.path("early"), project.path("late")];
    project
}

/// The output, and whether anything was built.
fn run(project: &Project) -> (u64, bool) {
    let built = Cell::new(false);
    let design = project.build_with(&|_| built.set(true)).unwrap_or_else(|error| panic!("{error}"));
    (Bench::new(&design, 0).get("o"), built.get())
}

#[test]
fn only_a_change_rebuilds() {
    let mut project = project();
    assert_eq!([run(&project), run(&project)], [(1, true), (1, false)]);
    let sources: Vec<_> =
        project.build().sources().iter().map(|path| path.file_name().unwrap().to_owned()).collect();
    assert_eq!(sources, ["value.vh", "top.sv"]);

    project.write("late/value.vh", "`define VALUE 2");
    assert_eq!(run(&project), (2, true));
    project.write("late/value.vh", "`define VALUE 1");
    assert_eq!(run(&project), (1, false));
    project.write("early/value.vh", "`define VALUE 3");
    assert_eq!(run(&project), (3, true));
    project.options.defines.push("UNUSED".into());
    assert_eq!(run(&project), (3, true));
}

#[test]
fn an_edit_during_the_build_is_seen() {
    let project = project();
    let edit = |stage: &str| {
        drop((stage == "compiling the design").then(|| project.write("late/value.vh", "`define VALUE 2")))
    };
    project.build_with(&edit).unwrap();
    assert_eq!(run(&project), (2, true));
}

#[test]
fn so_is_an_older_file_that_is_moved_into_place() {
    let project = project();
    project.write("older.vh", "`define VALUE 2");
    let swap = || fs::rename(project.path("older.vh"), project.path("late/value.vh")).unwrap();
    project.build_with(&|stage| _ = (stage == "compiling the design").then(swap)).unwrap();
    assert_eq!(run(&project), (2, true));
}

#[test]
fn threads_share_one_build() {
    let project = project();
    let mut runs =
        thread::scope(|scope| [(); 3].map(|()| scope.spawn(|| run(&project))).map(|run| run.join().unwrap()));
    runs.sort();
    assert_eq!(runs, [(1, false), (1, false), (1, true)]);
}

#[test]
fn a_damaged_entry_is_rebuilt() {
    let project = project();
    run(&project);
    let entries = |folder| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let own_name = project.folder.path().to_str().unwrap();
    let is_own = |path: &PathBuf| fs::read_to_string(path).is_ok_and(|text| text.contains(own_name));
    let record = entries(cache_folder().join("designs")).flat_map(entries).find(is_own).unwrap();

    for extension in ["so", "json"] {
        let files = entries(record.parent().unwrap().to_owned());
        for file in files.filter(|path| path.extension().is_some_and(|end| end == extension)) {
            // A new file, because the old library is still mapped.
            let content = fs::read(&file).unwrap();
            fs::remove_file(&file).unwrap();
            fs::write(&file, &content[..content.len() / 2]).unwrap();
        }
        assert_eq!([run(&project), run(&project)], [(1, true), (1, false)]);
    }
}

#[test]
fn dpi_sources_and_their_headers_count() {
    let mut project = Project::new(
        "module top(output int o); import \"DPI-C\" function int in_c(); import \"DPI-C\" function int in_cpp();
           assign o = in_c() + in_cpp(); endmodule",
    );
    project.write("value.h", "#define VALUE 1");
    project.add("one.c", "#include \"value.h\"\nint in_c(void) { return VALUE; }");
    project.add("two.cpp", "#include \"Vtop__Dpi.h\"\nint in_cpp() { return 10; }");
    assert_eq!([run(&project), run(&project)], [(11, true), (11, false)]);
    project.write("value.h", "#define VALUE 2");
    assert_eq!(run(&project), (12, true));
}

#[test]
fn a_new_module_file_shadows_one_of_any_extension() {
    let mut project = Project::new("module top(output [7:0] o); part part(o); endmodule");
    let write = |project: &Project, name, value| {
        project.write(name, format!("module part(output [7:0] o); assign o = {value}; endmodule"));
    };
    for folder in ["early", "late"] {
        project.options.verilator_args.extend(["-y".into(), project.path(folder).display().to_string()]);
    }
    project.options.verilator_args.push("+libext+.vp".into());
    for (name, value) in [("late/part.sv", 1), ("late/part.v", 2), ("early/part.vp", 3)] {
        write(&project, name, value);
        assert_eq!([run(&project), run(&project)], [(value, true), (value, false)]);
    }
    project.write("early/part.fst", "");
    assert_eq!(run(&project), (3, false));
}

const CALLS_C: &str =
    "module top(output int o); import \"DPI-C\" function int in_c(); assign o = in_c(); endmodule";

#[test]
fn a_new_c_header_shadows_an_old_one() {
    let mut project = Project::new(CALLS_C);
    project.add("one.c", "#include <deep/value.h>\nint in_c(void) { return VALUE; }");
    let flags =
        format!("-I '{}' -isystem '{}'", project.path("early").display(), project.path("late").display());
    project.options.verilator_args = vec!["-CFLAGS".into(), flags];
    for (folder, value) in [("late", 1), ("late", 2), ("early", 3)] {
        project.write(&format!("{folder}/deep/value.h"), format!("#define VALUE {value}"));
        assert_eq!([run(&project), run(&project)], [(value, true), (value, false)]);
    }
}

/// Makes `libvalue.o`, `.a` and `.so` in `folder`. The first two are compiled as for a program.
fn make_libraries(project: &Project, folder: &str, value: u64) {
    project.write(
        &format!("{folder}/value.c"),
        format!("int value = {value}; int in_c(void) {{ return value; }}"),
    );
    let script = "cc -fPIE -c value.c -o libvalue.o && ar rc libvalue.a libvalue.o && ar rcT thin.a libvalue.o \
                  && cc -fPIC -shared value.c -Wl,-soname,libshared.so.1 -o libshared.so.1";
    assert!(
        Command::new("sh").args(["-c", script]).current_dir(project.path(folder)).status().unwrap().success()
    );
}

#[test]
fn a_rebuilt_library_is_linked_again() {
    let mut project = Project::new(CALLS_C);
    let folder = project.path("lib").display().to_string();
    let ways = [
        vec![format!("{folder}/libvalue.o")],
        vec![format!("{folder}/libvalue.a")],
        vec![format!("{folder}/thin.a")],
        vec!["-LDFLAGS".into(), format!("'{folder}/libvalue.a'")],
        vec!["-LDFLAGS".into(), format!("-L'{folder}/../early' -L '{folder}' -lvalue")],
    ];
    for words in ways {
        project.options.verilator_args = words;
        for value in [1, 2] {
            make_libraries(&project, "lib", value);
            assert_eq!(
                [run(&project), run(&project)],
                [(value, true), (value, false)],
                "{:?}",
                project.options
            );
        }
    }
    make_libraries(&project, "early", 3);
    assert_eq!(run(&project), (3, true));

    project.options.verilator_args.clear();
    project.options.files.push(project.path("lib/libshared.so.1"));
    assert_eq!(run(&project), (2, true));
}

#[test]
fn trimming_takes_the_least_recently_used_that_nobody_holds() {
    let project = Project::empty();
    let names = ["a", "b", "c", "d"].map(|digit| digit.repeat(32));
    for name in names.iter().map(String::as_str).chain(["not ours"]) {
        project.write(&format!("{name}/file"), vec![0; 100_000]);
    }
    let hold = hold_folder(&project.path(&names[0])).unwrap();
    for (age, name) in (1..).zip(names.iter().rev()) {
        let time = std::time::SystemTime::now() - std::time::Duration::from_secs(age * 100);
        let files = fs::read_dir(project.path(name)).unwrap().map(|entry| entry.unwrap().path());
        files
            .chain([project.path(name)])
            .for_each(|path| fs::File::open(path).unwrap().set_modified(time).unwrap());
    }
    let left = |limit| {
        trim(&[project.path("")], limit);
        names.each_ref().map(|name| project.path(name).exists())
    };
    assert_eq!(left(450_000), [true; 4]);
    assert_eq!(left(350_000), [true, false, true, true]);
    assert_eq!(left(0), [true, false, false, false]);
    assert!(project.path("not ours/file").exists());
    drop(hold);
}
