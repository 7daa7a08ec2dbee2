<?xml version="1.0" encoding="UTF-8"?>
<!-- The most that anybody may get. Each person's own policy narrows it; no rule means no. -->
<OrganizationPolicy xmlns="urn:sayso:xpacml:1">
  <Permit group="support" purpose="service" read="name email tel"/>
  <Permit group="marketer" purpose="marketing" read="email"/>
</OrganizationPolicy>
