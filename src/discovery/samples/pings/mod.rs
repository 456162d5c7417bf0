//! Reads round trips from the output of ping and fping. Neither says where it ran, so each VM's
//! output is a file that is named after the VM. That VM is the "source", and those it pinged are
//! its "targets".

mod file_names;
mod lines;
mod output;
mod sources;

use rackscope_input::{InputError, Source};

use super::RttSamples;
use super::unit::Unit;
use crate::text::Text;
pub(super) use lines::is_ping_line;
use output::Output;

pub(super) const NEEDS_A_FOLDER: &str = "Save each VM's output in a file named after that VM, such \
    as pings/dn1.txt, and give the folder as --rtt";

impl RttSamples {
    /// Reads the output of ping or fping from each of several VMs. Each file is named after its VM.
    /// `folder` is what errors call the files together.
    pub fn read_pings<'a>(
        folder: &str,
        files: impl IntoIterator<Item = Result<Source<'a>, InputError>>,
    ) -> Result<Self, InputError> {
        let mut outputs = Vec::new();
        for file in files {
            let text = Text::read(file?)?;
            outputs.push(Output::read(&text)?);
        }
        if outputs.len() < 2 {
            let problem = "it has ping output from fewer than two VMs, and a topology needs round trips \
                 between all VMs";
            return Err(InputError::new(folder, problem, NEEDS_A_FOLDER));
        }

        sources::link_to_targets(&mut outputs);
        if sources::are_strangers_to_targets(&outputs) {
            let problem = "no file is named after a VM that was pinged";
            return Err(InputError::new(folder, problem, NEEDS_A_FOLDER));
        }

        let samples = Self::from_outputs(&outputs, folder)?;
        if samples.is_empty() {
            let remedy = "Allow ICMP between the VMs";
            return Err(InputError::new(folder, "no ping was answered", remedy));
        }
        Ok(samples)
    }

    fn from_outputs(outputs: &[Output], folder: &str) -> Result<Self, InputError> {
        // The sources become nodes first, so that each VM goes by its file's name.
        let mut samples = Self::default();
        for output in outputs {
            samples.node_for(&output.source, folder)?;
        }

        for output in outputs {
            let source = samples.node_for(&output.source, folder)?;
            for pinged in &output.targets {
                let target = samples.node_for(&pinged.machine, folder)?;
                for &rtt_ms in pinged.times_ms() {
                    samples.add(source, target, Unit::Milliseconds.to_us(rtt_ms));
                }
            }
        }
        Ok(samples)
    }
}
