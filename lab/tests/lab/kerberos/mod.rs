//! Real HDFS that is secured by a real KDC.

mod logins;
mod production;

use rackscope_lab::needs::Need;

const KERBEROS: &[Need] = &[
    Need::Program("krb5kdc"),
    Need::Program("kadmin.local"),
    Need::Program("kinit"),
];
