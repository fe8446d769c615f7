<opsa-mef>
  <define-fault-tree name="tree">
</opsa-mef>
