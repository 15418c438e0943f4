using CertLifecycle.Testing.Kit;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CertLifecycle.Testing;

/// <summary>Puts the test kit into a host.</summary>
public static class TestKitExtensions
{
    /// <summary>
    /// Swaps in the kit's CA, store and clock, and replaces validators, sinks, hooks, scripts and notifiers, so that
    /// nothing opens a socket, writes a file or waits. The steps' settings are still checked. Call it after the host's
    /// own registrations.
    /// </summary>
    public static ICertLifecycleBuilder UseTestKit(this ICertLifecycleBuilder builder, TestKit kit)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(kit);
        builder
            .Services.RemoveAll<IRenewalStore>()
            .RemoveAll<TimeProvider>()
            .RemoveAll<INotifier>()
            .RemoveAll<IStoreKeyProtector>()
            .AddSingleton<IRenewalStore>(kit.Store)
            .AddSingleton<TimeProvider>(kit.Clock)
            .AddSingleton<INotifier>(new RecordingNotifier(kit))
            .AddSingleton<IStepDecorator>(new RecordingStepDecorator(kit))
            .PostConfigure<CertLifecycleOptions>(options => AdaptOptions(options, kit));
        return builder.UseHttpHandler(_ => kit.Horizon.CreateHandler());
    }

    private static void AdaptOptions(CertLifecycleOptions options, TestKit kit)
    {
        if (options.Acme.Directory is null)
        {
            options.Acme.Directory = kit.Ca.DirectoryUrl;
            options.Acme.AcceptTermsOfService = true;
        }

        options.Acme.StagingDirectory ??= new Uri("https://staging.ca.test/directory");

        // These name the files and variables of the machine that the host is meant for.
        options.StoreKey = null;
        options.PreviousStoreKey = null;
        options.Acme.TrustedRootsFile = null;
        options.Acme.AccountKey = null;
        options.Acme.EabKey = null;
        options.Acme.EabKeyId = null;

        // Nothing may wait on a clock that stands still: a slow order becomes a pending one.
        options.RunInBackground = false;
        options.Acme.PollTimeout = TimeSpan.Zero;
        options.Acme.Pace = false;
        options.Doctor.ExplainFailures = false;
    }
}
