<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Ask me before every order, and never use my data for marketing. -->
  <Ask group="e-commerce" purpose="order" read="*" recipient="ours delivery" retention="P90D"/>
  <Deny id="no-marketing" purpose="marketing" read="*"/>
</SubjectPolicy>
