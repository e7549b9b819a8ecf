"""The pages that approvers and auditors read."""
