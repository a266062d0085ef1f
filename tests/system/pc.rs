//! The real `jeton` command on served buses, in real time.

use std::{io::Write, thread, time::Duration};

use crate::{
    ARBITRATIONS, FORMATS,
    bare_port::BarePort,
    bus,
    command::{Desk, JETON},
    running::{Running, wait_until},
};

/// An FTDI chip at its worst, on a line without bias.
const BAD_ADAPTER: &str =
    "[adapter]\nlatency = '16ms'\necho = true\npause = '2ms'\nstray_bytes = 0.2\n";

/// A served bus, and what a PC needs to join it.
struct Bench {
    desk: Desk,
    scenario: String,
    flags: String,
    pc: u8,
}

impl Bench {
    /// Four simulated nodes, and the PC at the fifth address. `extra` are more scenario lines.
    fn new(profile: &str, arbitration: &str, pc: u8, extra: &str) -> Self {
        let nodes: Vec<_> = (0..5).filter(|&node| node != pc).collect();
        let scenario = format!("nodes = {nodes:?}\n{}{extra}\n", bus(profile, arbitration));
        let flags =
            format!("--port bus --address {pc} --profile {profile} --arbitration {arbitration}");
        Self { desk: Desk::new(), scenario, flags, pc }
    }

    fn serve(&self, extra: &str) -> Running<'_> {
        self.desk.serve(&(self.scenario.clone() + extra), "--trace trace.txt")
    }

    fn start(&self, command: &str) -> Running<'_> {
        self.desk.start(JETON, &format!("{command} {}", self.flags))
    }

    /// Node 2 greets the PC every two seconds, since the PC may come at any time.
    fn greetings(&self) -> String {
        let event = |at| format!("[[event]]\nat = '{at}s'\nnode = 2\nkeys = '1{}123*'\n", self.pc);
        (1..30).map(|half| event(half * 2)).collect()
    }

    /// The PC hears from node 2, and then writes to node 1.
    fn chat(&self) {
        let server = self.serve(&self.greetings());
        let heard = self.start("listen --count 1").finish().success();
        assert_eq!(heard.stdout, "from 2: \"123\"\n", "{}", self.scenario);
        let sent = self.start("send --to 1 --timeout 50s HELLO").finish().success();
        let confirmed = self.flags.contains("fast");
        let outcome = if confirmed { "delivered to 1" } else { "sent to 1, unconfirmed" };
        assert_eq!(sent.stdout, format!("{outcome}: \"HELLO\"\n"));
        server.wait_for(&format!("node 1 receives from {}: \"HELLO\"", self.pc));
    }
}

/// They spend their time waiting, so they may as well do it together.
pub(crate) fn together<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    thread::scope(|scope| cases.into_iter().for_each(|case| _ = scope.spawn(|| test(case))));
}

fn buses() -> impl Iterator<Item = (&'static str, &'static str)> {
    ["lab", "fast"].into_iter().flat_map(|profile| ARBITRATIONS.map(|it| (profile, it)))
}

#[test]
fn the_pc_is_the_fifth_node() {
    together(buses(), |(profile, arbitration)| Bench::new(profile, arbitration, 4, "").chat());
}

#[test]
fn the_pc_is_the_fifth_node_through_a_bad_adapter() {
    together(buses(), |(profile, arbitration)| {
        Bench::new(profile, arbitration, 4, BAD_ADAPTER).chat();
    });
}

#[test]
fn the_pc_is_the_fifth_node_among_boards() {
    let adapters = ["", "[adapter]\nlatency = '16ms'\necho = true\npause = '2ms'"];
    together(ARBITRATIONS.iter().flat_map(|it| adapters.map(|ad| (it, ad))), |(it, adapter)| {
        Bench::new("lab", it, 4, &format!("boards = [0, 1, 2, 3]\n{adapter}")).chat();
    });
}

#[test]
fn at_any_address_the_pc_gets_messages_that_hold_its_own_frames() {
    for (arbitration, adapter) in
        ARBITRATIONS.into_iter().flat_map(|it| ["", "adapter.echo = true"].map(|ad| (it, ad)))
    {
        together(0..3_u8, |pc| {
            let (writer, desk) = (u8::from(pc == 0), Desk::new());
            let frame = |to: u8| hex::encode([to, pc, 0, to ^ pc]);
            let texts = [frame(writer), frame(2 - pc / 2) + "41", "48".into()];
            let send = |text| {
                format!(
                    "[[event]]\nat = '2s'\nnode = {writer}\nsend = {{ to = {pc}, hex = '{text}' }}\n"
                )
            };
            let sends: String = texts.iter().map(send).collect();
            let _server = desk.serve(
                &format!(
                    "nodes = [{writer}]\nhighest = 2\n{}{adapter}\n{sends}",
                    bus("lab", arbitration)
                ),
                "-q",
            );
            let flags = format!(
                "-p bus -a {pc} --highest 2 --arbitration {arbitration} --count 3 --timeout 50s"
            );
            let heard =
                desk.run(JETON, &format!("listen --json {flags}")).success().events("received");
            assert_eq!(
                heard.iter().map(|it| it["data"].as_str().unwrap()).collect::<Vec<_>>(),
                texts,
                "{flags}"
            );
        });
    }
}

#[test]
fn send_shows_the_lab_messages_that_come_while_it_runs() {
    together(ARBITRATIONS, |arbitration| {
        let bench = Bench::new("lab", arbitration, 4, "boards = [0, 1, 2, 3]");
        let _server = bench.serve(&bench.greetings());
        let pc = bench.start("send --to 1");
        pc.wait_for("jeton: from 2: \"123\"");
        assert_eq!(pc.finish().success().stdout, "");
    });
}

#[test]
fn a_lab_message_to_a_node_that_is_not_heard_gets_a_warning_and_no_other() {
    together(ARBITRATIONS, |arbitration| {
        let desk = Desk::new();
        let server = desk.serve(&format!("nodes = [0, 1]\n{}", bus("lab", arbitration)), "-v");
        server.wait_for("type 0");
        let send = |to| {
            desk.run(
                JETON,
                &format!("send -p bus -a 4 --arbitration {arbitration} --timeout 50s --to {to} HI"),
            )
        };
        send(3).assert_refused(0, "node 3 has not been heard");
        assert_eq!(send(1).success().stderr, "");
    });
}

#[test]
fn the_pc_speaks_every_format() {
    together(FORMATS, |format| {
        let mut bench = Bench::new("fast", "token", 4, &format!("format = '{format}'\n"));
        bench.scenario += BAD_ADAPTER;
        bench.flags += &format!(" --format {format}");
        bench.chat();
    });
}

#[test]
fn the_pc_as_master_relays_and_talks() {
    let boards = "boards = [1, 2, 3, 4]\n";
    let cases =
        [("lab", ""), ("lab", BAD_ADAPTER), ("lab", boards), ("fast", ""), ("fast", BAD_ADAPTER)];
    together(cases, |(profile, extra)| {
        let bench = Bench::new(profile, "poll", 0, extra);
        // The others come on later, and are slow to start a bus, so that the PC is first.
        let on = |node| {
            format!(
                "[node.{node}]\nslot = '1s'\n[[event]]\nat = '4s'\nnode = {node}\npower = 'on'\n"
            )
        };
        let relay = |at| format!("[[event]]\nat = '{at}s'\nnode = 2\nkeys = '13789*'\n");
        let script: String = (1..5).map(on).chain((4..20).map(|half| relay(half * 2))).collect();
        let server = bench.serve(&script);
        let mut pc = bench.start("send --to 1 --timeout 50s --slot 200ms");
        server.wait_for("node 3 receives from 2: \"789\"");
        writeln!(pc.child.stdin.as_ref().unwrap(), "HELLO").unwrap();
        server.wait_for("node 1 receives from 0: \"HELLO\"");
        let transcript = server.so_far().stdout;
        assert!(!transcript.contains("is master"), "{transcript}");
        pc.child.stdin = None;
        pc.finish().success();
    });
}

#[test]
fn an_unplugged_pc_says_so_rejoins_and_keeps_its_queue() {
    together(buses(), |(profile, arbitration)| {
        let bench = Bench::new(profile, arbitration, 4, BAD_ADAPTER);
        let server = bench.serve("[[event]]\nat = '5s'\nunplug = '2s'");
        let pc = bench.start("send --to 1 --timeout 50s");
        pc.wait_for("has lost its port");
        writeln!(pc.child.stdin.as_ref().unwrap(), "KEPT").unwrap();
        pc.finish().assert_refused(0, "has its port back");
        server.wait_for("node 1 receives from 4: \"KEPT\"");
    });
}

#[test]
fn many_lines_arrive_once_and_in_order_through_noise_and_an_unplug() {
    let bench = Bench::new("fast", "token", 4, &format!("bit_error_rate = 2e-5\n{BAD_ADAPTER}"));
    let server = bench.serve("[[event]]\nat = '4s'\nunplug = '200ms'");
    let pc = bench.start("send --to 1 --timeout 50s");
    let lines: Vec<_> = (0..300).map(|number| format!("{number:060}")).collect();
    write!(pc.child.stdin.as_ref().unwrap(), "\u{feff}{}", lines.join("\r\n")).unwrap();
    assert_eq!(pc.finish().success().stdout.lines().count(), lines.len());
    let transcript = server.interrupt().stdout;
    let received = transcript.lines().filter_map(|line| line.split_once("receives from 4: "));
    assert_eq!(received.map(|(_, text)| text.trim_matches('"')).collect::<Vec<_>>(), lines);
}

#[test]
fn a_stopped_process_does_not_act_on_a_stale_token() {
    together(["lab", "fast"], |profile| {
        let bench = Bench::new(profile, "token", 4, "");
        let server = bench.desk.serve(&bench.scenario, "--verbose");
        let pc = bench.start("listen");
        let turns = || server.so_far().stdout.matches("4 > 0  type 0").count();
        let take_turns = |count| wait_until(|| turns() >= count, || server.so_far().stdout);
        take_turns(2);
        let before = server.so_far().stdout.len();
        // Until the PC has been given the token that it cannot use.
        pc.signal("STOP");
        let given =
            |it: String| it[before..].rsplit("4 > 0").next().unwrap().contains("> 4  type 0");
        wait_until(|| given(server.so_far().stdout), String::new);
        thread::sleep(Duration::from_secs(1));
        let resumed = server.so_far().stdout.len();
        pc.signal("CONT");
        take_turns(turns() + 2);

        // Whatever it sends from then on answers a frame that was meant for it.
        let transcript = server.interrupt().stdout;
        let frames: Vec<_> =
            transcript[..resumed].lines().filter(|it| it.contains(" > ")).collect();
        let later = transcript[resumed..].lines().filter(|it| it.contains(" > "));
        let frames: Vec<_> = frames.last().copied().into_iter().chain(later).collect();
        for pair in frames.windows(2).filter(|pair| pair[1].contains(" 4 > ")) {
            let called = [" > 4 ", " 4 > ", "invites"].iter().any(|it| pair[0].contains(it));
            assert!(called, "{pair:#?}");
        }
    });
}

#[test]
fn a_message_to_an_absent_node_fails_with_the_cause() {
    let bench = Bench::new("fast", "token", 4, "");
    let _server = bench.serve("");
    bench.start("send --to 9 --timeout 50s HELLO").finish().assert_refused(1, "failed to 9");
}

#[test]
fn a_pc_with_a_used_address_stays_off_and_says_why() {
    let bench = Bench::new("fast", "token", 4, "");
    let server = bench.serve("");
    server.wait_for("node 1 is in the ring");
    let pc = bench.desk.start(JETON, "listen -p bus -a 1 --profile fast --arbitration token");
    pc.wait_for("off the bus");
}

#[test]
fn two_pcs_on_two_served_ports_keep_control_characters_from_the_terminal() {
    let desk = Desk::new();
    let _server = desk.serve("nodes = [0]\nprofile = 'fast'", "--link other");
    let listener = desk.start(JETON, "listen --port bus --address 1 --profile fast --count 1");
    listener.wait_for("is joining");
    let send = "send --port other --address 2 --to 1 --profile fast --timeout 50s \x1b]0;x\x07";
    assert_eq!(desk.run(JETON, send).success().stdout, "delivered to 1: \"\\x1b]0;x\\x07\"\n");
    assert_eq!(listener.finish().success().stdout, "from 2: \"\\x1b]0;x\\x07\"\n");
}

#[test]
fn two_pcs_talk_though_one_hears_the_end_of_what_it_sends() {
    let cases = ARBITRATIONS.into_iter().flat_map(|it| [(it, 0, 3), (it, 0, 7), (it, 1, 5)]);
    together(cases, |(arbitration, echoing, length)| {
        let desk = Desk::new();
        let ports = ["a", "b"].map(|name| BarePort::named(&desk, name));
        let carry = || {
            for (side, port) in ports.iter().enumerate() {
                let bytes = port.sent();
                if side == echoing {
                    port.play(&bytes[bytes.len().saturating_sub(length)..]);
                }
                ports[1 - side].play(&bytes);
            }
        };
        // This thread is the wire, and a busy computer keeps it waiting.
        let flags =
            format!("--profile fast --format binary8 --arbitration {arbitration} --slot 250ms");
        let listener = desk.start(JETON, &format!("listen -p a -a 1 {flags}"));
        let has_begun = || {
            carry();
            listener.so_far().stderr.contains("is alone")
        };
        wait_until(has_begun, || listener.so_far().stderr);
        let sender = desk.start(JETON, &format!("send -p b -a 2 --to 1 {flags} --timeout 30s"));
        write!(sender.child.stdin.as_ref().unwrap(), "{}", "HI\n".repeat(20)).unwrap();
        sender.finish_with(carry).success();
        let heard = listener.interrupt();
        assert_eq!(heard.stdout, "from 2: \"HI\"\n".repeat(20));
        // The first echo is heard, and a busy computer may miss a turn.
        assert!(heard.stderr.matches("reports").count() < 10, "{}", heard.stderr);
    });
}

#[test]
#[ignore = "needs socat"]
fn two_pcs_talk_on_a_socat_pair() {
    together(buses(), |(profile, arbitration)| {
        let desk = Desk::new();
        let _socat = desk.start("socat", "pty,raw,echo=0,link=a pty,raw,echo=0,link=b");
        wait_until(|| desk.path("a").exists() && desk.path("b").exists(), String::new);
        let flags = format!("--profile {profile} --arbitration {arbitration} --timeout 50s");
        let listener = desk.start(JETON, &format!("listen -p a -a 1 --json --count 1 {flags}"));
        listener.wait_for("t_us");
        desk.run(JETON, &format!("send -p b -a 2 --to 1 HELLO {flags}")).success();
        let received = listener.finish().success().events("received");
        assert_eq!((&received[0]["from"], &received[0]["data"]), (&2.into(), &"48454c4c4f".into()));
    });
}

#[test]
fn a_port_is_left_as_it_was_found_and_is_not_shared() {
    let bench = Bench::new("lab", "poll", 4, "");
    let _server = bench.serve("");
    let stty = |arguments| {
        let port = std::fs::File::open(bench.desk.path("bus")).unwrap();
        bench.desk.command("stty", arguments).stdin(port).output().unwrap().stdout
    };
    stty("9600");
    let before = stty("-g");
    let pc = bench.start("listen");
    pc.wait_for("is slave");
    bench.start("listen").finish().assert_refused(1, "it is busy");
    pc.interrupt().success();
    assert!(!before.is_empty());
    assert_eq!(stty("-g"), before);
}

#[test]
fn each_wrong_call_says_what_to_do() {
    let desk = Desk::new();
    desk.write("notes.txt", "");
    for (arguments, status, text) in [
        ("-p ttyNONE -a 4 --to 1 HI", 1, "jeton ports"),
        ("-p notes.txt -a 4 --to 1 HI", 1, "not a serial port"),
        ("-p ttyNONE -a 4 --to 4 HI", 2, "own address"),
        ("-p ttyNONE -a 9 --to 1 HI", 2, "raise `highest`"),
        ("-p ttyNONE -a 4 --to 1 ELEVENBYTES", 2, "--limit"),
        ("-p ttyNONE -a 4 --to all HI", 2, "fast profile"),
        ("-p ttyNONE -a 4 --to 1 --baud 1 HI", 2, "baud must be"),
    ] {
        desk.run(JETON, &format!("send {arguments}")).assert_refused(status, text);
    }
}
