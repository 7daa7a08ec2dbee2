<?xml version="1.0" encoding="UTF-8"?>
<ServicePolicy xmlns="urn:sayso:xpacml:1" name="Corner Books" user="corner-books" group="e-commerce">
  <Claim attribute="name" purpose="order" recipient="ours delivery" retention="P90D"/>
  <Claim attribute="address" purpose="order" recipient="ours delivery" retention="P90D"/>
  <Claim attribute="tel" purpose="order" recipient="ours delivery"/>
  <Claim attribute="card_number" purpose="order" retention="P1Y">
    <Fallback retention="P14D"/>
  </Claim>
  <Claim attribute="birth_date" optional="true" purpose="offers" retention="P2Y">
    <Fallback attribute="birth_year" retention="P90D"/>
  </Claim>
</ServicePolicy>
