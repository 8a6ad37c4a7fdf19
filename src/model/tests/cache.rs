use std::cell::Cell;
use std::path::PathBuf;
use std::{fs, thread};

use super::{Bench, Project, cache_folder};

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
