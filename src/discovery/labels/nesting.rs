//! Makes one level fit inside the next: each host in one rack, or each rack in one zone. Labels
//! that cover only some VMs or some levels can leave a group lying across two.

use super::majority::commonest;
use crate::discovery::ids::{VmId, are_in_one_group, group_by_key, vms_by_group};
use crate::discovery::places::Level;

/// Puts each inner group inside one outer group. A VM that `is_fixed` may not leave its outer group.
/// So an inner group is split where its VMs are fixed in different ones, and else moved whole.
pub(super) fn nest(inner: &mut Level, outer: &mut Level, is_fixed: impl Fn(VmId) -> bool) {
    for vms in vms_by_group(&inner.group_of) {
        move_together(&vms, outer, &is_fixed);
    }
    outer.group_of = group_by_key(&outer.group_of);
    split_by_outer_group(inner, outer);
}

/// Moves the VMs that are free to move into the outer group that has most of the fixed ones, or if
/// none is fixed, most of them all.
fn move_together(vms: &[VmId], outer: &mut Level, is_fixed: impl Fn(VmId) -> bool) {
    let (fixed, free): (Vec<VmId>, Vec<VmId>) = vms.iter().partition(|&&vm| is_fixed(vm));
    let voters = if fixed.is_empty() { &free } else { &fixed };
    let Some(target) = commonest(voters.iter().map(|&vm| outer.group_of[vm])) else {
        return;
    };

    let already_there = vms.iter().find(|&&vm| outer.group_of[vm] == target);
    let target_label = already_there.and_then(|&vm| outer.label[vm].clone());
    for vm in free {
        outer.group_of[vm] = target;
        outer.label[vm].clone_from(&target_label);
    }
}

/// Splits the inner groups that still lie in several outer ones, as with a `rack1` in each of two
/// data centres. The parts of a labelled group are told apart by the outer group's name or number.
fn split_by_outer_group(inner: &mut Level, outer: &Level) {
    for vms in vms_by_group(&inner.group_of) {
        if are_in_one_group(&vms, &outer.group_of) {
            continue;
        }
        for vm in vms {
            if let Some(name) = &mut inner.label[vm] {
                *name = match &outer.label[vm] {
                    Some(outer_name) => format!("{outer_name}-{name}"),
                    None => format!("{name}-{}", usize::from(outer.group_of[vm]) + 1),
                };
            }
        }
    }
    inner.group_of = group_by_key(inner.group_of.iter().zip(&outer.group_of));
}
