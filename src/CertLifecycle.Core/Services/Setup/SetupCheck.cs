using CertLifecycle.Binding;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Services;

/// <summary>
/// Creates the store, and says whether one is registered. It throws if the store's settings are wrong.
/// </summary>
internal delegate bool StoreProbe();

/// <summary>
/// Finds every mistake in the options and in the application's definitions, and throws them as one message.
/// </summary>
internal sealed class SetupCheck(
    EngineEnvironment environment,
    StepFactory steps,
    ApplicationDefinitions application,
    PublicSuffixes suffixes,
    StoreProbe hasStore,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Setup);

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        var scope = new SettingsScope(environment.BaseDirectory, cipher: null);
        OptionsReader.Check(environment.Options, scope);
        await CollectAsync(scope, () => CheckTrustedRootsAsync(cancellationToken), prefix: "Acme.TrustedRootsFile: ");
        await CollectAsync(scope, () => CheckAccountKeyAsync(cancellationToken));
        await CollectAsync(scope, () => CheckPublicSuffixesAsync(cancellationToken));
        CheckStore(scope);
        CheckDefinitions(scope);

        if (scope.Warnings.Count > 0)
            _logger.UnknownSettings("The configuration", string.Join(" ", scope.Warnings));
        if (scope.Problems.Count > 0)
        {
            var message = Failures.List("CertLifecycle cannot start", [.. scope.Problems.Distinct()]);
            throw new OptionsValidationException(Options.DefaultName, typeof(CertLifecycleOptions), [message]);
        }
    }

    // Runs a check, and records its failure as one more problem.
    private static async Task CollectAsync(SettingsScope scope, Func<Task> check, string prefix = "")
    {
        try
        {
            await check();
        }
        catch (CertLifecycleException exception)
        {
            scope.Problems.Add(prefix + exception.Message);
        }
    }

    private async Task CheckTrustedRootsAsync(CancellationToken cancellationToken)
    {
        var path = environment.Options.Acme.TrustedRootsFile;
        if (string.IsNullOrEmpty(path) || path.Any(char.IsControl))
            return;

        var pem = await TrustedRoots.ReadTextAsync(
            Path.GetFullPath(path, environment.BaseDirectory),
            cancellationToken
        );
        TrustedRoots.ToPolicy(pem, path);
    }

    private async Task CheckAccountKeyAsync(CancellationToken cancellationToken)
    {
        var key = environment.Options.Acme.AccountKey;
        if (string.IsNullOrEmpty(key) || Secret.Check(key) is not null)
            return;

        var secret = new Secret(key, "Acme.AccountKey", environment.BaseDirectory, cipher: null);
        if (!secret.IsLiteral)
            await secret.RevealAsync(cancellationToken);
    }

    private async Task CheckPublicSuffixesAsync(CancellationToken cancellationToken)
    {
        if (environment.Options.PublicSuffixListFile is { } path && path.Any(char.IsControl))
            return;

        if (application.Current.Values.Any(owned => owned.Definition?.Split == OrderSplit.Domain))
            await suffixes.GetAsync(cancellationToken);
    }

    private void CheckStore(SettingsScope scope)
    {
        try
        {
            if (!hasStore())
            {
                scope.Problems.Add(
                    "No store is registered. Reference the package CertLifecycle.Stores and call UseFileStore(folder)."
                );
            }
        }
        catch (CertLifecycleException exception)
        {
            scope.Problems.Add(exception.Message);
        }
    }

    private void CheckDefinitions(SettingsScope scope)
    {
        foreach (var (id, definition, error) in application.Current.Values)
        {
            if (error is not null)
                scope.Problems.Add(error.Message);
            if (definition is null)
                continue;

            var definitionScope = new SettingsScope(environment.BaseDirectory, cipher: null);
            DefinitionBinder.TryBind(definition, definitionScope, steps, environment.Options);
            foreach (var problem in definitionScope.Problems)
            {
                if (!IsInheritedFromOptions(problem, scope))
                    scope.Problems.Add($"Certificate '{Text.Excerpt(id, 60)}': {problem}");
            }
        }
    }

    // A mistake in the options shows again in every issuer that inherits it, and is reported only once.
    private static bool IsInheritedFromOptions(string problem, SettingsScope scope)
    {
        const string IssuerPrefix = "issuer.";
        return problem.StartsWith(IssuerPrefix, StringComparison.Ordinal)
            && scope.Problems.Contains($"Acme.{problem[IssuerPrefix.Length..]}");
    }
}
