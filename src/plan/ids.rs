//! The numbers by which the planner knows things. Each is a position in one list, and has a type of
//! its own so that it cannot be used for another.
//!
//! They are narrow because a plan keeps tens of millions of them. Narrowing loses nothing: the
//! reader of fsck refuses more replicas than 32 bits can number, and it and `setup` admit at most
//! [`MOST_DATANODES`] DataNodes. There are never more hosts or racks than DataNodes.

use crate::numbered::numbered;
use crate::topology::{Node, Topology};

/// As many as a [`DataNodeId`] can number.
pub(crate) const MOST_DATANODES: usize = u16::MAX as usize;

/// Declares a type that keeps a position in a narrow integer.
macro_rules! narrow_id {
    ($(#[$comment:meta])* struct $name:ident($integer:ty);) => {
        $(#[$comment])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name($integer);

        impl From<usize> for $name {
            #[inline]
            fn from(position: usize) -> Self {
                debug_assert!(<$integer>::try_from(position).is_ok());
                Self(position as $integer)
            }
        }

        impl From<$name> for usize {
            #[inline]
            fn from(id: $name) -> Self {
                id.0 as usize
            }
        }
    };
}

narrow_id! {
    /// A file, in the order of fsck's output.
    struct FileId(u32);
}

narrow_id! {
    /// A block or an erasure-coded group, in the order of fsck's output. It is not HDFS's block id.
    struct BlockId(u32);
}

narrow_id! {
    /// The place of one replica in the block map. A block has a slot for each replica that it has
    /// or lacks. A move changes the DataNode in a slot, and a copy fills a vacant slot.
    struct SlotId(u32);
}

narrow_id! {
    /// A DataNode. Those that fsck lists keep their numbers from the block map, and others follow.
    struct DataNodeId(u16);
}

narrow_id! {
    /// A physical host.
    struct HostId(u16);
}

narrow_id! {
    /// A rack of the topology.
    struct RackId(u16);
}

narrow_id! {
    /// A rack as the NameNode sees it, which need not be one of the topology's.
    struct NameNodeRackId(u16);
}

narrow_id! {
    /// An HDFS upgrade domain: DataNodes that may be restarted together.
    struct UpgradeDomainId(u16);
}

narrow_id! {
    /// A block pool, which holds the blocks of one nameservice.
    struct BlockPoolId(u8);
}

numbered! {
    /// A VM, by its position in [`Topology::nodes`]. It may run no DataNode, or several.
    pub(crate) struct VmId;
}

/// The block map and the job model keep a DataNode's number as a bare `u16`.
impl From<u16> for DataNodeId {
    #[inline]
    fn from(number: u16) -> Self {
        Self(number)
    }
}

impl From<DataNodeId> for u16 {
    #[inline]
    fn from(id: DataNodeId) -> Self {
        id.0
    }
}

impl VmId {
    /// Every VM of the topology, in its order.
    pub(crate) fn all_in(topology: &Topology) -> impl Iterator<Item = Self> {
        (0..topology.nodes.len()).map(Self::from)
    }

    /// The VM's names, host and rack.
    pub(crate) fn entry_in(self, topology: &Topology) -> &Node {
        &topology.nodes[usize::from(self)]
    }

    pub(crate) fn name_in(self, topology: &Topology) -> String {
        self.entry_in(topology).machine.name.clone()
    }
}
