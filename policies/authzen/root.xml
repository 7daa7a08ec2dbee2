<?xml version="1.0" encoding="UTF-8"?>
<PolicySet xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicySetId="urn:example:todo" Version="1.0"
    PolicyCombiningAlgId="urn:oasis:names:tc:xacml:3.0:policy-combining-algorithm:deny-unless-permit">
  <Description>The Todo and gateway scenarios of AuthZEN. Roles come from attributes.json.</Description>
  <Target/>
  <PolicyIdReference>urn:example:todo:application</PolicyIdReference>
  <PolicyIdReference>urn:example:todo:routes</PolicyIdReference>
</PolicySet>
