//! What a release promises: its public items, its flags, its formats and its licences.

use std::{env, fs, os::unix::fs::PermissionsExt, path::Path, process::Command};

use crate::command::{Desk, JETON, JETON_SIM, ROOT, helps};

const CRATES: [&str; 6] = [
    "jeton-protocol",
    "jeton-fieldbus",
    "jeton-controller",
    "jeton-firmware",
    "jeton",
    "jeton-sim",
];

/// What two of those re-export from the crates that promise nothing: where it is, and its names.
const RE_EXPORTS: [(&str, &str, &[&str]); 3] = [
    ("jeton", "jeton-records", &["Activity"]),
    (
        "jeton",
        "jeton-link",
        &["Direction", "Link", "LinkError", "Marking", "OpenError", "Port", "Report"],
    ),
    ("jeton-sim", "jeton-sim-devices", &["View"]),
];

#[track_caller]
fn compare(name: &str, lines: &[String]) {
    let path = Path::new(ROOT).join(format!("tests/api/{name}.txt"));
    if env::var_os("UPDATE_API").is_some() {
        fs::write(&path, lines.join("\n") + "\n").unwrap();
    }
    let listed: Vec<String> = fs::read_to_string(path).unwrap().lines().map(Into::into).collect();
    let only = |these: &[String], those: &[String]| -> Vec<String> {
        these.iter().filter(|line| !those.contains(line)).cloned().collect()
    };
    let (gone, new) = (only(&listed, lines), only(lines, &listed));
    assert!(
        gone.is_empty() && new.is_empty(),
        "{name} has changed. What is gone breaks a promise: {gone:#?}\nWhat is new becomes one: \
         {new:#?}\nIf that is meant, run this test with UPDATE_API=1"
    );
}

fn cargo(arguments: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(ROOT).args(arguments.split(' '));
    cargo
}

#[test]
#[ignore = "needs rustdoc's JSON, which is not stable"]
fn the_public_items_are_those_listed() {
    // Set for cargo itself, the variable would rebuild dependencies that look at it.
    let desk = Desk::new();
    let flags = "-Zunstable-options --output-format json";
    desk.write("rustdoc", format!("#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc \"$@\" {flags}"));
    fs::set_permissions(desk.path("rustdoc"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut doc = cargo("doc --quiet --locked --workspace --no-deps --lib");
    doc.arg("--features=jeton-firmware/async,jeton-firmware/embedded-io");
    assert!(doc.env("RUSTDOC", desk.path("rustdoc")).status().unwrap().success());
    for name in CRATES {
        let mut lines = public_items(name);
        for (_, home, types) in RE_EXPORTS.into_iter().filter(|it| it.0 == name) {
            lines.extend(re_exported(name, home, types));
        }
        compare(name, &lines);
    }
}

fn public_items(name: &str) -> Vec<String> {
    let json = Path::new(JETON).with_file_name(format!("../doc/{}.json", name.replace('-', "_")));
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true);
    let api = api.omit_auto_trait_impls(true).build().unwrap();
    // A standard trait's methods go without saying.
    let implied = ["clone", "cmp", "default", "eq", "fmt", "from", "hash", "partial_cmp"];
    let is_implied = |line: &String| {
        implied
            .iter()
            .any(|it| line.contains(&format!("::{it}(")) || line.contains(&format!("::{it}<")))
    };
    api.items().map(ToString::to_string).filter(|line| !is_implied(line)).collect()
}

/// The items of `types` in the crate `home`, under the paths that they have in the crate `name`.
fn re_exported(name: &str, home: &str, types: &[&str]) -> Vec<String> {
    let (public, private) = (name.replace('-', "_") + "::", home.replace('-', "_") + "::");
    let mut lines = Vec::new();
    // The methods of a trait follow its `impl`.
    let mut is_promised = false;
    for line in public_items(home) {
        let line = line.replace(&format!("{private}serial::"), &private);
        let mut names =
            line.split(&private).skip(1).map(|it| it.split(|c: char| !c.is_alphanumeric()).next());
        let is_method = line.starts_with("pub fn") || line.starts_with("pub type");
        is_promised = line.contains(&private)
            && names.all(|it| types.contains(&it.unwrap()))
            && (is_promised || !is_method);
        let line = line.replace(&private, &public).replace("jeton_records::activity::", &public);
        if is_promised && !lines.contains(&line) {
            lines.push(line);
        }
    }
    lines
}

fn flags() -> Vec<String> {
    let mut flags = Vec::new();
    for (command, help) in helps() {
        for line in help.lines() {
            let (indent, entry) = (line.len() - line.trim_start().len(), line.trim_start());
            if matches!(indent, 2 | 6) && entry.starts_with(['-', '<', '[']) {
                flags.push(format!("{command} {}", entry.split("  ").next().unwrap()));
            }
        }
    }
    flags
}

#[test]
fn the_commands_and_flags_are_those_listed_and_shells_can_complete_them() {
    for (program, name, flag) in
        [(JETON, "jeton", "secret-file"), (JETON_SIM, "jeton-sim", "threaded")]
    {
        for shell in ["bash", "zsh", "fish", "PowerShell", "elvish"] {
            let script = Desk::new().run(program, &format!("completions {shell}")).success();
            assert!(script.stdout.contains(flag), "{name} {shell}");
        }
    }
    compare("commands", &flags());
}

#[test]
#[ignore = "downloads the dependencies of every system"]
fn all_that_users_install_has_a_licence_that_asks_no_more_than_credit_or_its_own_files() {
    const ALLOWED: [&str; 8] =
        ["MIT", "Apache-2.0", "BSD-3-Clause", "0BSD", "Zlib", "Unicode-3.0", "BSL-1.0", "MPL-2.0"];
    for packages in
        ["-p jeton -p jeton-sim", "--manifest-path node-firmware/boards/stm32f103/Cargo.toml"]
    {
        let tree = format!(
            "tree --locked {packages} -e normal --target all --prefix none -f {{p}}|{{l}}|"
        );
        let tree = String::from_utf8(cargo(&tree).output().unwrap().stdout).unwrap();
        assert!(tree.contains("heapless"));
        for line in tree.lines().filter(|line| !line.is_empty()) {
            let has_choice =
                |part: &str| part.split([' ', '/', '(', ')']).any(|it| ALLOWED.contains(&it));
            assert!(line.split('|').nth(1).unwrap().split(" AND ").all(has_choice), "{line}");
        }
    }
}

/// The other formats' samples are opened beside their own tests.
#[test]
fn a_scenario_and_an_update_of_each_version_open() {
    let desk = Desk::new();
    let run = desk.simulate(include_str!("../fixtures/scenario-1.toml"), "--json").success();
    assert_eq!(run.events("delivered").len(), 1_001);

    let (mut image, update) =
        (*include_bytes!("../fixtures/image-1.update"), "update -p absent -a 9 -t 1 image");
    desk.write("image", image);
    desk.run(JETON, update).assert_refused(1, "absent");
    image[40] ^= 1;
    desk.write("image", image);
    desk.run(JETON, update).assert_refused(2, "damaged");

    let mut bundle = include_bytes!("../fixtures/image-2.update").to_vec();
    desk.write("image", &bundle);
    desk.run(JETON, update).assert_refused(1, "absent");
    bundle.pop();
    desk.write("image", &bundle);
    desk.run(JETON, update).assert_refused(2, "damaged");
}
