//! Boards and the real `jeton` command on one bus, in real time.

use std::{
    fs,
    process::{Child, Command, Output, Stdio},
};

use jeton_sim::{Activity, Record};
use jeton_update::Header;
use tempfile::TempDir;

use crate::{
    bench::{Bench, built, millis, node},
    update::{BOARD, other_station},
};

/// A folder with the port `bus` in it.
pub(crate) struct Pc(TempDir);

impl Pc {
    pub(crate) fn new(bench: &mut Bench) -> Self {
        let folder = TempDir::new().unwrap();
        bench.simulation.serve(&bench.scenario, &folder.path().join("bus")).unwrap();
        bench.patience = millis(120_000);
        Self(folder)
    }

    pub(crate) fn start(&self, arguments: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tested-jeton"));
        let mut words = arguments.split(' ');
        command.args(words.next()).args(["--port", "bus"]).args(words);
        self.spawn(command)
    }

    pub(crate) fn spawn(&self, mut command: Command) -> Child {
        command.current_dir(&self.0);
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub(crate) fn write(&self, name: &str, parts: &[&[u8]]) {
        fs::write(self.0.path().join(name), parts.concat()).unwrap();
    }
}

#[track_caller]
pub(crate) fn finish(bench: &mut Bench, mut command: Child, status: i32, text: &str) {
    bench.run_until(|_| command.try_wait().unwrap().is_some());
    let Output { status: ended, stdout, stderr } = command.wait_with_output().unwrap();
    let said = String::from_utf8([stdout, stderr].concat()).unwrap();
    assert!(ended.code() == Some(status) && said.contains(text), "{ended}: {said}");
}

#[test]
fn emulated_boards_big8051_boards_and_the_pc_share_a_bus() {
    for arbitration in ["poll", "token"] {
        let keys = format!("arbitration = '{arbitration}'\nnodes = [0, 1, 2, 3]\nboards = [0, 2]");
        let mut bench = Bench::new(&keys);
        let (large, small) = (bench.board(1, ""), bench.board(3, ""));
        bench.run_for(millis(2000));
        let pc = Pc::new(&mut bench);
        let flags = format!("--address 4 --arbitration {arbitration} --timeout 50s");

        let listen = pc.start(&format!("listen --count 1 {flags}"));
        bench.run_for(millis(2000));
        large.press("14ABC*");
        finish(&mut bench, listen, 0, "from 1: \"ABC\"");
        finish(&mut bench, pc.start(&format!("send --to 3 HELLO {flags}")), 0, "sent to 3");
        bench.wait_for_display(&small, "4:HELLO");
        small.press("1242*");
        bench.wait_for_message(2, b"42");
        bench.simulation.press(node(2), "1177*");
        bench.wait_for_display(&large, "2:77");
        bench.assert_sound();
    }
}

#[test]
fn the_pc_updates_a_board_through_a_power_cut_while_the_others_keep_talking() {
    for arbitration in ["poll", "token"] {
        let letter =
            |at| format!("[[event]]\nat = '{at}s'\nnode = 0\nsend = {{ to = 2, text = 'x' }}\n");
        let mut bench = Bench::new(&format!(
            "profile = 'fast'\narbitration = '{arbitration}'\nnodes = [0, 1, 2]\nslot = '50ms'\n{}",
            (2..120).map(letter).collect::<String>()
        ));
        let board = bench.board(1, "updates on");
        let pc = Pc::new(&mut bench);
        let image = other_station();
        pc.write("new.update", &[&Header::new(BOARD, &image).encode(), &image]);

        board.cut_power_at(3000);
        let flags = format!("--address 9 --arbitration {arbitration} --to 1 --timeout 2min");
        let update = pc.start(&format!("update new.update {flags}"));
        bench.run_until(|_| !board.is_on());
        [false, true].into_iter().for_each(|on| bench.simulation.set_power(node(1), on));
        finish(&mut bench, update, 0, "node 1 now runs image");
        assert!(board.console().contains("NEWER station"));

        let seconds = bench.simulation.now().as_micros() / 1_000_000;
        let is_delivery = |it: &&Record| {
            matches!(it, Record::Activity { activity: Activity::Delivered { .. }, .. })
        };
        let delivered = bench.records.iter().filter(is_delivery).count() as u64;
        assert!(delivered + 2 >= seconds && seconds > 5, "{delivered} in {seconds} s");
        finish(&mut bench, pc.start(&format!("update new.update {flags}")), 0, "already runs");
        bench.assert_sound();
    }
}

#[test]
fn the_pc_says_why_an_update_cannot_be_done() {
    let mut bench = Bench::new("profile = 'fast'\nnodes = [0, 1, 2]\nslot = '50ms'");
    bench.board(1, "");
    bench.board(2, "updates on");
    let pc = Pc::new(&mut bench);
    let (image, good) = (other_station(), fs::read(built("station.update")).unwrap());
    pc.write("new", &[&Header::new(BOARD, &image).encode(), &image]);
    pc.write("foreign", &[&Header::new("rp2040", &image).encode(), &image]);
    pc.write("short", &[&good[..good.len() - 1]]);
    pc.write("flipped", &[&good[..99], &[!good[99]], &good[100..]]);
    pc.write("bin", &[&fs::read(built("station.bin")).unwrap()]);
    for (arguments, status, text) in [
        ("new --to 1", 1, "set updates on"),
        ("foreign --to 2", 1, "another board, \"rp2040\""),
        ("new --to 7 --timeout 4s", 1, "no progress within 4s"),
        ("short --to 2", 2, "damaged or cut short"),
        ("flipped --to 2", 2, "damaged or cut short"),
        ("bin --to 2", 2, "Use the .update file"),
        ("missing --to 2", 2, "cannot read it"),
        ("new --to all", 2, "one at a time"),
        ("new --to 2 --profile lab", 2, "fast profile"),
    ] {
        finish(&mut bench, pc.start(&format!("update --address 3 {arguments}")), status, text);
    }
    bench.assert_sound();
}
