//! A model check of the fast profile. It drives three real [`Node`](jeton_protocol::Node)s through
//! every way of placing a few faults on the frames ahead, and then lets each run settle.
//!
//! On every path, each message must arrive at most once, intact and in order, and before it is
//! reported as delivered. At the end of every path there must be one token or master that serves
//! all three, and every message must have ended: as delivered, unless a node has restarted.

mod ledger;
mod world;

use jeton_protocol::Arbitration;
pub use world::Fault;
use world::World;

/// Where the search begins.
#[derive(Clone, Copy, Debug)]
pub enum Start {
    /// All three are switched on at once, with messages waiting.
    Cold,
    /// The bus works, its links are open, and each node is given messages.
    Working,
}

/// Which builds of the protocol crate the three nodes have. The first is the one that starts the bus.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Builds {
    Whole,
    Small,
    SmallFirst,
    WholeFirst,
}

impl Builds {
    /// Each alone, and both ways of mixing them.
    pub const ALL: [Self; 4] = [Self::Whole, Self::Small, Self::SmallFirst, Self::WholeFirst];
}

/// The bounds of one search.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// How the nodes take turns.
    pub arbitration: Arbitration,
    /// Where it begins.
    pub start: Start,
    /// What the nodes run.
    pub builds: Builds,
    /// The most faults on one path.
    pub faults: usize,
    /// How many frames are open to faults.
    pub frames: u32,
}

/// What a search went through.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// Paths, each run to its end.
    pub paths: u64,
    /// Those on which there were two tokens or masters at some moment.
    pub with_two_leaders: u64,
    /// Those on which a lost token or master was replaced.
    pub with_new_leader: u64,
    /// Those on which a message failed.
    pub with_failure: u64,
}

/// Follows one path, as the error of a [`Search`] names it: the frames that are hit, and by what.
pub fn replay(arbitration: Arbitration, start: Start, path: &[(u32, Fault)]) -> Result<(), String> {
    let mut world = World::new(arbitration, start, Builds::Whole)?;
    for frame in 0..=path.last().map_or(0, |it| it.0) {
        world.run_frame(path.iter().find(|it| it.0 == frame).map(|it| it.1))?;
    }
    world.settle()
}

impl Search {
    /// Tries every path. The error names the first that breaks a promise, and the promise.
    pub fn run(&self) -> Result<Coverage, String> {
        let mut coverage = Coverage::default();
        let world = World::new(self.arbitration, self.start, self.builds)?;
        self.explore(world, 0, &mut Vec::new(), &mut coverage)?;
        Ok(coverage)
    }

    /// `world` is at the start of a frame.
    fn explore(
        &self,
        mut world: World,
        first: u32,
        path: &mut Vec<(u32, Fault)>,
        coverage: &mut Coverage,
    ) -> Result<(), String> {
        let blame = |path: &[_], breach| format!("{self:?}, faults by frame {path:?}: {breach}");
        let open = if path.len() < self.faults { first..self.frames } else { 0..0 };
        for frame in open {
            for fault in world.faults() {
                let mut branch = world.clone();
                path.push((frame, fault));
                branch.run_frame(Some(fault)).map_err(|breach| blame(path, breach))?;
                self.explore(branch, frame + 1, path, coverage)?;
                path.pop();
            }
            world.run_frame(None).map_err(|breach| blame(path, breach))?;
        }
        world.settle().map_err(|breach| blame(path, breach))?;
        coverage.paths += 1;
        coverage.with_two_leaders += u64::from(world.had_two_leaders);
        coverage.with_new_leader += u64::from(world.ledger.takeovers > 1);
        coverage.with_failure += u64::from(world.ledger.failed > 0);
        Ok(())
    }
}
