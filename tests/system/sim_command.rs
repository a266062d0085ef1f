//! The `jeton-sim` command.

use std::{io::Read, process::Stdio};

use serde_json::json;

use crate::command::{Desk, JETON_SIM, Outcome, ROOT};

const HELLO: &str = "duration = \"2s\"\n\n[[event]]\nat = \"1s\"\nnode = 2\nkeys = \"14HELLO*\"\n";

#[test]
fn off_a_terminal_it_prints_the_demonstration_and_exits() {
    let outcome = Desk::new().run(JETON_SIM, "").success();
    for text in ["node 0 is master", "node 4 receives from 2: \"HELLO\"", "latency", "rotation"] {
        assert!(outcome.stdout.contains(text), "{text}");
    }
}

#[test]
fn the_shipped_scenarios_show_what_they_claim_with_any_seed() {
    let folder = &format!("{ROOT}/sim-network/scenarios");
    let files = std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    // The office takes a week, and has tests of its own.
    let files: Vec<_> = files.filter(|it| it.file_stem().unwrap() != "office").collect();
    assert!(files.len() >= 5);
    for file in files {
        for seed in 1..=3 {
            let mut run = Desk::new().command(JETON_SIM, &format!("run --quiet --seed {seed}"));
            let outcome = Outcome::from(run.current_dir(folder).arg(&file).output().unwrap());
            assert!(
                outcome.status == Some(0) && outcome.stdout.contains("held"),
                "{file:?} {outcome:#?}"
            );
        }
    }
}

#[test]
fn json_events_have_the_documented_form() {
    let lab = Desk::new().simulate(HELLO, "--json").success();
    let hello = "48454c4c4f";
    assert_eq!(
        lab.events("accepted"),
        [
            json!({"t_us": 1_000_000, "node": 2, "event": "accepted", "id": 1, "to": 4, "data": hello})
        ]
    );
    let [received] = &lab.events("received")[..] else { panic!("{lab:?}") };
    let at = &received["t_us"];
    assert_eq!(
        *received,
        json!({"t_us": at, "node": 4, "event": "received", "from": 2, "data": hello})
    );
    assert_eq!(lab.events("sent")[0]["id"], 1);
    assert!(
        lab.events("role")
            .contains(&json!({"t_us": 400_000, "node": 0, "event": "role", "role": "master"}))
    );

    let absent = "[[event]]\nnode = 2\nsend = { to = 9, text = 'HELLO' }\n";
    let scenario = format!("profile = 'fast'\n{}{absent}", HELLO.replace("2s", "5s"));
    let fast = Desk::new().simulate(scenario, "--json").success();
    assert_eq!(
        (fast.events("delivered")[0]["id"].clone(), fast.events("failed")[0]["id"].clone()),
        (json!(2), json!(1))
    );
    assert_eq!(fast.events("failed")[0]["reason"], "the destination is not on the bus");
}

#[test]
fn a_trace_has_a_line_for_each_transmission_and_the_seed_decides_it() {
    let desk = Desk::new();
    let trace = |flags: &str| {
        desk.simulate(HELLO, &format!("--trace bus.txt {flags}")).success();
        desk.read("bus.txt")
    };
    let first = trace("");
    assert_eq!(first.lines().next(), Some("400000 0 101 000 000 001"));
    assert!(first.contains(" 2 100 002 001 002 004 005 048 045 04C 04C 04F 042\n"));
    assert_eq!(first, trace("--seed 1 --threaded"));
    assert_ne!(first, trace("--seed 2"));
}

#[test]
fn an_expectation_that_fails_says_what_happened_and_sets_the_status() {
    let claims = [
        ("node = 4\nreceived = 'BYE'", "it has not"),
        ("node = 4\nreceived = 'HELLO'\nfrom = 3", "it has not"),
        ("node = 4\nreceived = 'HELLO'\nat = '900ms'", "it has not"),
        ("node = 1\nrole = 'master'", "it is slave"),
        ("node = 4\ndisplay = 'BYE'", "RxM 2:HELLO"),
        ("leaders = 2", "there are 1"),
        ("delivered = 1", "there are 0"),
    ];
    for (claim, instead) in claims {
        let outcome = Desk::new().simulate(format!("{HELLO}[[expect]]\n{claim}"), "");
        outcome.assert_refused(1, "did not hold");
        let verdict = outcome.stdout.lines().last().unwrap();
        assert!(verdict.starts_with("FAILED  line 7") && verdict.contains(instead), "{verdict}");
    }
}

#[test]
fn a_bad_scenario_gets_its_file_line_and_cause() {
    let mistakes = [
        ("\nbauds = 9600", 2, "unknown key `bauds`"),
        ("[[event]]\nat = '1s'\nkyes = '1'", 3, "unknown key `kyes`"),
        ("format = 'binary7'", 1, "binary9 or ascii9"),
        ("\n\nduration = 5", 3, "a time with its unit"),
        ("nodes = [0, 1, 1]", 1, "listed twice"),
        ("nodes = [0, 200]", 1, "from 0 to 126"),
        ("profile\u{a0}= 'fast'", 1, "U+00A0"),
        ("\nprofile = “fast”", 2, "U+201C"),
        ("nodes = []", 1, "at least one node"),
        ("\nbaud = 0", 2, "baud must be"),
        ("bit_error_rate = 2", 1, "from 0 to 1"),
        ("[[event]]\nnode = 7\npower = 'off'", 2, "there is no node 7"),
        ("[[event]]\nsend = { to = 1, text = 'FAR TOO LONG' }", 2, "raise `limit`"),
        ("[[traffic]]\nbytes = 1\ncount = 300", 3, "only 256 distinct"),
        ("profile = 'fast'\nboards = [1]", 2, "only the lab profile"),
        ("\nnodes = [0, 1", 2, "unclosed array"),
    ];
    for (scenario, line, cause) in mistakes {
        let outcome = Desk::new().simulate(scenario, "");
        outcome.assert_refused(2, &format!("bench.toml, line {line}: "));
        outcome.assert_refused(2, cause);
    }
    let desk = Desk::new();
    desk.run(JETON_SIM, "run missing.toml").assert_refused(2, "missing.toml: cannot read it");
    desk.simulate(vec![b' '; 5 << 20], "").assert_refused(2, "limit of 4 MiB");
    desk.simulate(b"\n# \xe9t\xe9", "").assert_refused(2, "line 2 is not UTF-8");
    desk.simulate("", "--trace no/such/folder").assert_refused(2, "cannot write it");
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let run = |bytes: Vec<u8>| Desk::new().simulate(bytes, "--json").success().stdout;
    let windows = format!("\u{feff}{}", HELLO.replace('\n', "\r\n"));
    let saved = [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        HELLO.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        HELLO.replace("\"1s\"", "' 1000 MS'").replace("= 2\n", "= '0x02'\n").into_bytes(),
    ];
    let clean = run(HELLO.into());
    assert!(saved.into_iter().all(|bytes| run(bytes) == clean));
}

#[test]
fn text_from_the_bus_cannot_control_the_terminal() {
    let scenario = "[[event]]\nsend = { to = 1, hex = '1b 5b 32 4a 07 9b' }";
    let outcome = Desk::new().simulate(scenario, "").success();
    assert!(outcome.stdout.contains(r#"receives from 0: "\x1b[2J\x07\x9b""#));
    assert!(outcome.stdout.chars().all(|it| it == '\n' || !it.is_control()));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let desk = Desk::new();
    desk.write("long.toml", "duration = '1000h'");
    let mut command = desk.command(JETON_SIM, "run long.toml --verbose");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    assert_eq!(Outcome::from(child.wait_with_output().unwrap()).success().stderr, "");
}

#[test]
fn no_output_overwrites_the_scenario() {
    let desk = Desk::new();
    desk.simulate("seed = 2", "--trace ./bench.toml").assert_refused(2, "named twice");
    assert_eq!(desk.read("bench.toml"), "seed = 2");
}

#[test]
fn each_of_many_expectations_has_its_own_verdict_and_line() {
    let sends: String = (0..2_000)
        .map(|it| {
            format!(
                "{{ at = '{}ms', node = 1, send = {{ to = 0, text = 'M{it}' }} }},",
                500 + it * 2
            )
        })
        .collect();
    let claims = [
        ("node = 0, received = 'M#'", true),
        ("node = 0, received = 'M#', from = 1", true),
        ("node = 0, received = 'M#', from = 2", false),
        ("node = 2, received = 'M#'", false),
        ("node = 0, received = 'M#', at = '400ms'", false),
        ("node = 0, received = 'M#!'", false),
        ("node = 0, reported = 'from 1: \"M#\"'", true),
        ("node = 1, reported = 'from 1: \"M#\"'", false),
        ("node = 0, reported = ''", true),
    ];
    let claim = |it: usize| claims[it % claims.len()];
    let expects: String = (0..2_000)
        .map(|it| format!("{{ {} }},\n", claim(it).0.replace('#', &it.to_string())))
        .collect();
    let scenario =
        format!("profile = 'fast'\nduration = '6s'\nevent = [{sends}]\nexpect = [\n{expects}]");
    let said = Desk::new().simulate(scenario, "-q").stdout;
    for it in 0..2_000 {
        let verdict = if claim(it).1 { "held   " } else { "FAILED " };
        assert!(said.contains(&format!("{verdict} line {},", it + 5)), "{it}");
    }
}
