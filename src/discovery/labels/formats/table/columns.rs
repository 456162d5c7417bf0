//! The columns that a table of labels may have, under every heading that a known tool gives them.
//! Case and punctuation do not count in a heading. Those that start with `vInfo` are from RVTools.

use rackscope_input::{Column, InputError, Row, Table};
use strum::{EnumCount, VariantArray};

use crate::discovery::labels::formats::values::is_blank;

/// The headings by which `openstack server list` is recognised.
pub(super) const OPENSTACK_COLUMNS: &[Column] = &[
    Column::required(&["id"]),
    Column::required(&["name"]),
    Column::required(&["networks"]),
];

/// The column of each [`Field`], in their order, so that a field's number is its column's index.
pub(super) static COLUMNS: [Column; Field::COUNT] = {
    // Iterators cannot run at compile time.
    let mut columns = [Column::optional(&[]); Field::COUNT];
    let mut index = 0;
    while index < Field::COUNT {
        columns[index] = Field::VARIANTS[index].column();
        index += 1;
    }
    columns
};

/// What a column holds. One column may serve two fields, as `ip` does in a table without names.
#[derive(Clone, Copy, EnumCount, VariantArray)]
pub(super) enum Field {
    /// The name or address that the VM goes by.
    Node,
    Rack,
    /// The physical host.
    Host,
    Zone,
    /// A rack to Hadoop, a region to the clouds, and a folder to a hypervisor.
    Location,
    Region,
    /// An id for the physical host, as an OpenStack tenant sees one.
    HostId,
    /// In our own `labels.csv`: the host is an id that holds only within this scope.
    HostScope,
    /// The OpenStack project, within which a host id holds.
    Project,
    Hostname,
    Address,
    Aliases,
    /// Any text with addresses in it.
    Networks,
    /// Whether the VM runs, is stopped or is gone.
    State,
    /// Whether the row is a template and no VM.
    Template,
    /// Only shows that the table is Azure's.
    ResourceGroup,
    /// Only shows that the table is Google's.
    MachineType,
}

impl Field {
    /// The fields that say where a VM is. A table of labels has at least one.
    pub(super) const PLACES: [Self; 6] = [
        Self::Rack,
        Self::Host,
        Self::Zone,
        Self::Location,
        Self::Region,
        Self::HostId,
    ];

    const fn column(self) -> Column {
        match self {
            Self::Node => Column::required(&[
                "node",
                "name",
                "vm",
                "datanode",
                "hostname",
                "address",
                "ip",
                "vm_name",
                "vInfoVMName",
            ]),
            Self::Rack => Column::optional(&["rack", "rack_id", "rack_info"]),
            Self::Host => Column::optional(&[
                "host",
                "physical_host",
                "hypervisor",
                "VMHost",
                "esx_host",
                "esxi_host",
                "vInfoHost",
            ]),
            Self::Zone => Column::optional(&["zone", "zones", "availability_zone", "az"]),
            Self::Location => Column::optional(&["location"]),
            Self::Region => Column::optional(&["region"]),
            Self::HostId => Column::optional(&["host_id", "VMHostId"]),
            Self::HostScope => Column::optional(&["host_scope"]),
            Self::Project => Column::optional(&["project_id", "tenant_id"]),
            Self::Hostname => Column::optional(&["hostname", "dns_name", "vInfoGuestHostName"]),
            Self::Address => Column::optional(&["address", "ip"]),
            Self::Aliases => Column::optional(&["aliases"]),
            Self::Networks => Column::optional(&[
                "networks",
                "ip_address",
                "primary_ip_address",
                "vInfoPrimaryIPAddress",
                "internal_ip",
                "private_ips",
                "private_ip_address",
            ]),
            Self::State => Column::optional(&["powerstate", "vInfoPowerstate", "status", "state"]),
            Self::Template => Column::optional(&["template", "vInfoTemplate"]),
            Self::ResourceGroup => Column::optional(&["resource_group"]),
            Self::MachineType => Column::optional(&["machine_type"]),
        }
    }

    /// Whether the table's header has this field.
    pub(super) fn is_in(self, table: &Table<'_>) -> bool {
        table.has_column(self as usize)
    }

    /// The row's value. `None` if the table lacks the column, or the cell is a blank such as `n/a`.
    pub(super) fn of<'a>(self, row: &Row<'a>) -> Result<Option<&'a str>, InputError> {
        let cell = row.optional(self as usize)?;
        Ok(cell.filter(|cell| !is_blank(cell)))
    }

    /// The row's value as it stands, for a field that must not be empty.
    pub(super) fn required_of<'a>(self, row: &Row<'a>) -> Result<&'a str, InputError> {
        row.text(self as usize)
    }
}
