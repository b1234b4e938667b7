"""The paper's competitors."""
