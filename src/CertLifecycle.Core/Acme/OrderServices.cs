using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>What every order needs besides its account and its request.</summary>
internal sealed record OrderServices(
    WarmUp WarmUp,
    FailureExplainer Explainer,
    TimeProvider Time,
    ILogger<AcmeIssuer> Logger
);
