<?xml version="1.0" encoding="UTF-8"?>
<Regulation xmlns="urn:sayso:xpacml:1">
  <Permit read="*" write="*" recipient="*"/>
  <Deny id="no-cold-calls" purpose="marketing" read="tel"/>
</Regulation>
