<?xml version="1.0" encoding="UTF-8"?>
<!-- An example modelled on the GDPR. It is not legal advice, and using it does not make anybody compliant. -->
<OrganizationPolicy xmlns="urn:sayso:xpacml:1">
  <Permit group="online-service" purpose="contract" read="*" write="purchases" recipient="ours delivery"/>
  <Permit group="online-service" purpose="security analytics" read="*"/>
  <Permit group="shop" purpose="marketing" read="*" retention="P2Y"/>
  <Permit group="health-professional" purpose="care" read="*" write="health genetic" recipient="ours same"/>
  <Permit group="researcher" purpose="research" read="*" retention="P5Y"/>

  <!-- These two do not rest on consent. Each use needs a justification, and the person is told. -->
  <Override id="legal-obligation" group="accountant" purpose="bookkeeping" read="*"/>
  <Override id="vital-interests" group="health-professional" purpose="vital-interests" read="*"/>
</OrganizationPolicy>
