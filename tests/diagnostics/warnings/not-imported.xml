<!-- An invented tree. -->
<opsa-mef>
  <define-fault-tree name="tree">
    <define-gate name="top"><attributes><attribute name="room" value="7"/></attributes><or><basic-event name="a"/></or></define-gate>
    <define-basic-event name="a"><float value="0.1"/></define-basic-event>
  </define-fault-tree>
</opsa-mef>
