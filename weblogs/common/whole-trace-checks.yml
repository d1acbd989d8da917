# For the weblogs that make their own spans: test-app-nodejs-dd-api and test-app-python-otel-api.
- id: onboarding/custom-spans
  trace:
    path: /checkout
    spans:
      - name: checkout
        ancestor: request
        tags:
          cart.id: { matches: ^cart-\d+$ }
      - name: price.item
        parent: checkout
        count: 2
- id: onboarding/propagation
  trace:
    path: /checkout
    downstream: true
- id: onboarding/log-injection
  trace:
    path: /checkout
    log: { unit: test-app, matches: checkout done }
