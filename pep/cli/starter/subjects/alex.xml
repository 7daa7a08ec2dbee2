<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up person, for the cases. Real people's policies are kept by the server. -->
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <Permit group="support" read="name email"/>
  <Permit id="office-hours" group="support" read="tel">
    <Hours from="09:00" to="17:00"/>
  </Permit>
  <Ask group="marketer" read="email"/>
</SubjectPolicy>
