//! What the operator says of the policies, outside their files.

use crate::diagnostic::Origin;

#[derive(Default)]
pub struct OperatorSettings {
    /// For `{Policy:TenantObjectId}`, if no policy file has it.
    pub tenant_object_id: Option<String>,
    /// The ids of the steps whose job is done by something else.
    pub handled_elsewhere: Vec<(String, Origin)>,
}
