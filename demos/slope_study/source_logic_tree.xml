<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="sourceModel" branchSetID="model">
  <logicTreeBranch branchID="sources">
    <uncertaintyModel>source_model.xml</uncertaintyModel>
    <uncertaintyWeight>1</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
<logicTreeBranchSet uncertaintyType="abGRAbsolute" branchSetID="rate" applyToSources="fault">
  <logicTreeBranch branchID="slow">
    <uncertaintyModel>3.0 0.9</uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="best">
    <uncertaintyModel>3.3 0.9</uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="fast">
    <uncertaintyModel>3.6 0.9</uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
