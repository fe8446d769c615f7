<!-- An invented tree. -->
<opsa-mef>
  <define-fault-tree name="tree">
    <define-gate name="top"><or><basic-event name="a"/></or></define-gate>
    <define-basic-event name="a"/>
  </define-fault-tree>
</opsa-mef>
