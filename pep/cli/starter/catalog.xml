<?xml version="1.0" encoding="UTF-8"?>
<!-- The names that policies and requests may use. Times in rules are in this time zone. -->
<Catalog xmlns="urn:sayso:xpacml:1" timezone="UTC">
  <Attribute name="name" label="Name"/>
  <Attribute name="email" label="Email address"/>
  <Attribute name="tel" label="Phone number"/>

  <Group name="support" label="Support staff"/>
  <Group name="marketer" label="Marketing staff"/>

  <!-- A request states one purpose, and gets at most what that purpose needs. -->
  <Purpose name="service" label="Helping you" needs="name email tel"/>
  <Purpose name="marketing" label="News and offers" needs="name email tel"/>
</Catalog>
